"""Technology names and strings, as `kallisto bus -x` takes them, to an Assay."""

import functools
import re
from dataclasses import replace
from importlib import resources
from typing import Any, NamedTuple

import yaml
from lark import Token, Tree, UnexpectedInput

from splitpy.assay.grammar import load_grammar
from splitpy.assay.layout import Layout, Part, Strand, fixed_length
from splitpy.assay.model import Assay
from splitpy.core.errors import UsageError, suggestion
from splitpy.formats.bus import MOST_BASES

_FORM = (
    "write barcode:UMI:cDNA, each as file,start,stop (for example 0,0,16:0,16,28:1,0,0), "
    "then optionally %forward, %reverse or %unstranded, and %paired or %single"
)


class Technology(NamedTuple):
    about: str
    layouts: list[str]
    tag: str = ""


class _Parsed(NamedTuple):
    subject: Any  # a name's Token, or a layout's Tree
    strand: Strand | None
    paired: bool | None


@functools.cache
def technologies() -> dict[str, Technology]:
    text = resources.files("splitpy.configs").joinpath("technologies.yaml").read_text(encoding="utf-8")
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return {name: Technology(**fields) for name, fields in yaml.load(text, loader).items()}


def _plain(name: str) -> str:
    return re.sub("[-_]", "", name).upper()


def is_bulk(text: str) -> bool:
    """Whether each set of files is a sample, whose number stands in for the barcode."""
    return _plain(text.partition("%")[0].strip()) == "BULK"


def _fault(text: str, token: Token, message: str) -> UsageError:
    return UsageError(f'-x "{text}", column {token.column}: {message}')


def _parse(text: str) -> _Parsed:
    try:
        subject, strand, parity = load_grammar("technology", "technology").parse(text).children
    except UnexpectedInput as error:
        if getattr(getattr(error, "token", None), "type", "") == "$END":
            raise UsageError(f'-x "{text}" ends too soon: {_FORM}') from None
        raise UsageError(f'-x "{text}", column {error.column}: this cannot be read: {_FORM}') from None
    return _Parsed(
        subject,
        Strand(str(strand).lower().replace("none", "unstranded")) if strand else None,
        str(parity).lower() == "paired" if parity else None,
    )


def _parts(text: str, tree: Any) -> tuple[Part, ...]:
    parts = []
    for part in tree.children:
        file, start, stop = part.children
        if int(file) == -1 and len(tree.children) == 1:
            break
        if int(file) < 0:
            raise _fault(text, file, f"{file} is no file: count from 0, or write -1,0,0 alone for no part")
        if int(start) < 0:
            raise _fault(text, start, f"a part cannot start at {start}: count from 0")
        if int(stop) and int(stop) <= int(start):
            raise _fault(
                text, stop, f"the stop {stop} is not after the start {start} (0 means the read's end)"
            )
        parts.append(Part(int(file), int(start), int(stop) or None))
    return tuple(parts)


def _layout(text: str) -> Layout:
    tree, strand, paired = _parse(text)
    barcode, umi, cdna = tree.children
    layout = Layout(
        barcode=_parts(text, barcode),
        umi=_parts(text, umi) if isinstance(umi, Tree) else (),
        umi_field="" if isinstance(umi, Tree) else umi.upper(),
        cdna=_parts(text, cdna),
        strand=strand or Strand.UNSTRANDED,
        paired=bool(paired),
    )
    if not layout.cdna:
        raise UsageError(f'-x "{text}" has no cDNA part, so there is nothing to map')
    return layout


def _named(name: str, paired: bool | None, files: int | None) -> Layout:
    known = {_plain(known): technology for known, technology in technologies().items()}
    if _plain(name) not in known:
        raise UsageError(
            f'technology "{name}" is not known{suggestion(name, technologies())}: `splitpy map --list` has '
            "the names, and a string such as 0,0,16:0,16,28:1,0,0 describes any other"
        )
    technology = known[_plain(name)]
    layouts = [replace(_layout(text), tag=technology.tag) for text in technology.layouts]
    parity = layouts[0].paired if paired is None else paired
    layouts = [layout for layout in layouts if layout.paired == parity] or layouts
    return next((layout for layout in layouts if layout.files == files), layouts[0])


def _check(layout: Layout, text: str) -> None:
    if layout.paired and len(layout.cdna) != 2:
        raise UsageError(
            f'-x "{text}" cannot be paired: that takes two cDNA parts, and it has {len(layout.cdna)}'
        )
    for what, parts in (("barcode", layout.barcode), ("UMI", layout.umi)):
        length = fixed_length(parts)
        if length > MOST_BASES:
            raise UsageError(
                f'-x "{text}" has a {what} of {length} bases, and a BUS record holds {MOST_BASES}: '
                "shorten it, or let `splitpy split --assign` replace it with a pseudobarcode"
            )
    if not layout.tag:
        return
    if not re.fullmatch("[ACGT]+", layout.tag):
        raise UsageError(f'--tag "{layout.tag}" must consist of A, C, G and T')
    if not layout.umi or (layout.umi[0].stop or 0) - layout.umi[0].start <= len(layout.tag):
        raise UsageError(
            f"--tag needs a first UMI part that holds its {len(layout.tag)} bases and then the UMI, "
            f'and -x "{text}" has none: for example 0,0,19 for a tag of 11 and a UMI of 8'
        )


def parse_technology(
    text: str,
    *,
    strand: Strand | None = None,
    paired: bool | None = None,
    tag: str | None = None,
    files: int | None = None,
) -> Assay:
    """The options override the string's suffixes, which override a name's defaults.

    `files`, the number at hand, chooses between the multiplexed and demultiplexed forms of a name.
    """
    parsed = _parse(text)
    paired = parsed.paired if paired is None else paired
    named = isinstance(parsed.subject, Token)
    layout = _named(str(parsed.subject), paired, files) if named else _layout(text)
    layout = replace(
        layout,
        strand=strand or parsed.strand or layout.strand,
        paired=layout.paired if paired is None else paired,
        tag=layout.tag if tag is None else tag.upper(),
    )
    _check(layout, text)
    return Assay(files=layout.files, layout=layout, name=text)
