"""`assays`: list the presets, draw an assay, copy it out, or write its lists for other steps."""

import os
import shlex
from collections.abc import Iterator
from pathlib import Path

import yaml as pyyaml

from splitpy.assay.diagram import draw_layout, draw_stage
from splitpy.assay.load import read_config
from splitpy.assay.model import Assay
from splitpy.assay.presets import open_assay, preset_names
from splitpy.assay.reformat import map_flags, starsolo_options
from splitpy.assay.rounds import merges, replacement_table
from splitpy.assay.rows import TagReader, preset_path
from splitpy.core.errors import UsageError, note
from splitpy.core.outputs import STANDARD_STREAM, Outputs, StrPath
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.onlist import SHIPPED, shipped_onlist
from splitpy.formats.text import encode, read_line_blocks


def _listing() -> Iterator[str]:
    width = max(map(len, preset_names()))
    for name in preset_names():
        fields = pyyaml.safe_load(Path(preset_path(f"{name}.yaml")).read_text(encoding="utf-8"))
        yield f"{name:{width}}  {fields['description']}"


def _facts(assay: Assay) -> Iterator[tuple[str, str]]:
    if assay.template:
        yield "aligned", "anywhere in the read, on either strand; it is drawn as it is after that"
    for file, (adapters, poly_g, least) in enumerate(zip(*assay.trim, strict=True) if assay.trim else ()):
        steps = [f"poly-G at quality {poly_g}"] * bool(poly_g) + [f"adapter {one}" for one in adapters]
        if steps := steps + [f"dropped under {least} bases"] * bool(least):
            yield f"trim file {file}", ", ".join(steps)
    for one in assay.rounds:
        wells = list(dict.fromkeys(one.wells))
        sample = ", tells the sample" * (one is assay.sample_round)
        yield one.name, f"{len(one.tags):,} tags in {len(wells):,} wells, {wells[0]} to {wells[-1]}{sample}"
    if assay.pseudobarcode:
        yield "pseudobarcode", f"{assay.pseudobarcode} bases"
    if assay.onlist:
        yield "on-list", assay.onlist
    if merges(assay):
        yield "merged", "the primers of a well"
    if not assay.layout:
        yield "count", "not possible: nothing says where the cDNA is"
        return
    yield "map", shlex.join(map_flags(assay))
    if solo := starsolo_options(assay.layout, "onlist.txt" if assay.onlist else ""):
        yield "STARsolo", shlex.join(solo)


def _drawing(assay: Assay) -> Iterator[str]:
    yield assay.name + f": {assay.description}" * bool(assay.description)
    for level, stage in enumerate(assay.stages, 1):
        yield from [f"\nLevel {level}" if assay.stages[1:] else "", *draw_stage(stage)]
    if assay.layout and not assay.stages:
        yield from ["", *draw_layout(assay.layout, assay.files)]
    facts = list(_facts(assay))
    width = max(len(label) for label, _ in facts)
    yield from ["", *(f"{label:{width}}  {text}" for label, text in facts)]


def _translation(assay: Assay) -> bytes:
    """Of a seqspec file."""
    return encode(read_config(assay.sources[0], TagReader(beside_first=True)).translation)


def _copy(assay: Assay, folder: StrPath) -> None:
    """Lists keep their places beside the config, which is where it looks for them first."""
    config, translation = assay.sources[0], _translation(assay)
    if os.fspath(folder).lower().endswith((".yaml", ".yml")) and not os.path.isdir(folder):
        folder, name = os.path.split(folder)
    else:
        name = "assay.yaml" if translation else os.path.basename(config)
    copies = {name: translation or Path(config).read_bytes()}
    for source in () if translation else assay.sources[1:]:  # a translation has whole paths
        place = os.path.relpath(source, os.path.dirname(config) or ".")
        if not place.startswith(".."):
            copies[place] = Path(source).read_bytes()
    with Outputs(assay.sources) as outputs:
        for place, content in copies.items():
            target = Path(folder, place)
            if not target.exists():
                outputs.open(target).write(content)
            elif not target.is_file() or target.read_bytes() != content:
                raise UsageError(
                    f"{target} exists and differs, so it may hold your edits: name another folder"
                )
    note(f"edit {Path(folder, name)}, and give that path to --assay")


def _onlist(assay: Assay) -> Iterator[bytes]:
    if assay.onlist:
        yield from read_line_blocks(shipped_onlist(assay.onlist) if assay.onlist in SHIPPED else assay.onlist)
        return
    reason = "`split --assay` corrects its tags" if assay.rounds else "its file has no `onlist`"
    raise UsageError(f"{assay.name} has no on-list: {reason}")


def assays(
    assay: StrPath | None = None,
    *,
    output: StrPath | None = None,
    yaml: bool = False,
    onlist: bool = False,
    replacements: bool = False,
) -> None:
    """`output` alone is the folder to copy the assay into. With another keyword, it is the file to write."""
    chosen = yaml + onlist + replacements
    if chosen > 1:
        raise UsageError("give only one of --yaml, --onlist and --replacements")
    if assay is None and (chosen or output):
        raise UsageError("name the assay: `splitpy assays` lists the presets")
    opened = None if assay is None else open_assay(assay)
    if opened and output and not chosen and output != STANDARD_STREAM:
        _copy(opened, output)
        return
    with Outputs(opened.sources if opened else ()) as outputs:
        sink = MaybeGzipped(outputs, os.fspath(output or STANDARD_STREAM))
        if not opened or not (chosen or output):
            sink.write(encode("".join(f"{line}\n" for line in (_drawing(opened) if opened else _listing()))))
        elif replacements:
            sink.write(encode(replacement_table(opened)))
        elif onlist:
            for block in _onlist(opened):
                sink.write(block)
        else:
            sink.write(_translation(opened) or b"".join(read_line_blocks(opened.sources[0])))
