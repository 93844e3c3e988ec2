"""The keys of a YAML config that `--assay` adds to the search for tags: trimming, barcodes and samples."""

import os
from dataclasses import replace

from splitpy.assay import values
from splitpy.assay.countable import countable
from splitpy.assay.drawing import Drawing
from splitpy.assay.layout import Layout
from splitpy.assay.model import Assay, Round, Stage, Trim
from splitpy.assay.yaml_nodes import Value
from splitpy.core.errors import UsageError, suggestion
from splitpy.formats.bus import MOST_BASES

ASSAY_KEYS = ("trim", "pseudobarcode", "onlist", "sample", "layout")
_HIGHEST_QUALITY = 93
_LONGEST_ADAPTER = 1000


def _by_file(value: Value | None, names: list[str], files: int) -> list[Value | None]:
    """One value for all files, a list with one for each, or values by the names of drawn reads."""
    if value is None or not (value.is_list or value.is_mapping):
        return [value] * files
    if value.is_mapping:
        if not names:
            raise value.place.error("the reads have no names: give a list, with a value for each file")
        given = value.fields(names)
        return [given.get(name) for name in names] + [None] * (files - len(names))
    if len(value.items()) != files:
        raise value.place.error(f"this list needs one value for each of the {files} files")
    return [None if item.is_null else item for item in value.items()]


def _adapter(value: Value) -> str:
    sequence = values.bases(value.word(), "an adapter")
    if not 0 < len(sequence) <= _LONGEST_ADAPTER:
        raise value.place.error(f"an adapter has from 1 to {_LONGEST_ADAPTER:,} bases")
    return sequence


def _trim(value: Value, names: list[str], files: int) -> Trim | None:
    fields = value.fields(("adapters", "poly-g", "min-length"))

    def numbers(key: str) -> tuple[int, ...]:
        given = _by_file(fields.get(key), names, files)
        return tuple(values.number(one.word(), key) if one else 0 for one in given)

    adapters = _by_file(fields.get("adapters"), names, files)
    trim = Trim(
        tuple(tuple(map(_adapter, one.items())) if one else () for one in adapters),
        numbers("poly-g"),
        numbers("min-length"),
    )
    if max(trim.poly_g) > _HIGHEST_QUALITY:
        raise fields["poly-g"].place.error(f"poly-g is a base quality, of at most {_HIGHEST_QUALITY}")
    return trim if any(map(any, trim)) else None


def _onlist(value: Value) -> str:
    from splitpy.formats.onlist import SHIPPED

    name = value.word().text
    for path in (os.path.join(os.path.dirname(value.source), name), name):
        if os.path.exists(path) and not os.path.isdir(path):
            return os.path.abspath(path)
    if name.lower() not in SHIPPED:
        raise value.place.error(f'"{name}" is neither a file nor one of the on-lists {", ".join(SHIPPED)}')
    return name.lower()


def _layout(value: Value, assay: Assay) -> Layout:
    from splitpy.assay.technology import parse_technology

    files = assay.stages[-1].files_passed_on
    try:
        layout = parse_technology(value.word().text, files=files).layout
    except UsageError as error:
        raise value.place.error(str(error).replace('-x "', 'the layout "')) from None
    assert layout is not None
    if layout.umi_field:
        raise value.place.error("a layout takes the UMI from a read: use from-name to put it in one")
    if layout.files > files:
        raise value.place.error(
            f"the layout names file {layout.files - 1}, but {files} leave the last level, counted from 0: "
            "the barcode if it has `assign: true`, each extraction, and without x-only, each read"
        )
    return layout


def _sample_round(value: Value | None, rounds: tuple[Round, ...]) -> Round | None:
    by_name = {one.name: one for one in rounds}
    if value is None:
        return rounds[-1] if rounds else None
    name = value.word().text
    if name not in by_name:
        raise value.place.error(
            f'no barcode with a list of tags is called "{name}"{suggestion(name, by_name)}'
        )
    return by_name[name]


def complete(assay: Assay, fields: dict[str, Value], drawing: Drawing | None) -> Assay:
    """From the assay that `split -c` would run, to the one that `--assay` does."""
    if "trim" in fields:
        assay = replace(assay, trim=_trim(fields["trim"], drawing.read_names if drawing else [], assay.files))
    if length := fields.get("pseudobarcode"):
        assay = replace(assay, pseudobarcode=values.number(length.word(), "pseudobarcode", 1))
        if assay.pseudobarcode + len(assay.prefix) > MOST_BASES:
            raise length.place.error(f"a pseudobarcode has at most {MOST_BASES} bases, with its prefix")
    if "layout" in fields:
        is_idle = assay.stages == (Stage(assay.files),)
        assay = replace(
            assay, layout=_layout(fields["layout"], assay), stages=() if is_idle else assay.stages
        )
    elif drawing:
        assay = countable(assay, drawing)
    if length and not any(stage.assign for stage in assay.stages):
        raise length.place.error("pseudobarcode needs a drawn barcode with a list of tags, or `assign: true`")
    if onlist := fields.get("onlist"):
        if not (assay.layout and assay.layout.barcode):
            raise onlist.place.error("an onlist needs a barcode to correct, and a cdna to count")
        path = _onlist(onlist)
        assay = replace(assay, onlist=path, sources=(*assay.sources, *[path] * os.path.isabs(path)))
    return replace(assay, sample_round=_sample_round(fields.get("sample"), assay.rounds))
