"""A seqspec file, redrawn as a YAML config of ours."""

import os
import re
from typing import Any, NamedTuple

import yaml

from splitpy.assay import values
from splitpy.assay.layout import Strand
from splitpy.assay.seqspec_library import Library, Read, Region
from splitpy.assay.seqspec_lists import find_list, tags_on_bottom_strand
from splitpy.core.dna import reverse_complement
from splitpy.core.errors import warn

_KEY = re.compile(
    r"""(^|[{,]\s*|^\s+)["']?(seqspec_version|library_spec|assay_spec)["']?\s*:""", re.MULTILINE
)
_CDNA = ("cdna", "insert")
_LABELS = ("barcode", "umi")
_SHORTEST_CDNA = 25  # fewer bases after a UMI are a read's spare cycles
_SHORTEST_ANCHOR = 4
_LONG_READ = 1000

Part = dict[str, Any]


class Seen(NamedTuple):
    """A region as a read shows it."""

    number: int
    region: Region
    start: int  # the earliest
    floats: bool  # a region of varying length comes before it
    is_whole: bool


def is_seqspec(text: str) -> bool:
    return bool(_KEY.search(text))


def _walk(library: Library, read: Read) -> list[Seen]:
    """The regions of a read, up to its end or its cDNA."""
    seen, start, floats = [], 0, False
    for number in read.path:
        region, room = library.regions[number], read.longest - start
        if room <= 0:
            break
        if region.longest:
            cut = region._replace(shortest=min(region.shortest, room), longest=min(region.longest, room))
            seen.append(Seen(number, cut, start, floats, region.shortest <= room))
        if region.kind in _CDNA:
            break
        start, floats = start + region.shortest, floats or region.shortest != region.longest
    return seen


def _lengthened(library: Library, read: Read) -> Read:
    """Published files state too few cycles for their last barcode, without which cells would be merged."""
    reached = {seen.number for other in library.reads for seen in _walk(library, other)}
    for seen in reversed(_walk(library, read._replace(longest=values.LARGEST))):
        is_lost = seen.region.kind in _LABELS and seen.number not in reached
        if is_lost and not library.has_primer_between(read.path.start, seen.number):
            needed = seen.start + seen.region.longest
            warn(
                f'{seen.region.fields.place}: "{read.name}" needs {needed} bases to reach '
                f'"{seen.region.name}", so its max_len of {read.longest} is taken for a mistake'
            )
            return read._replace(longest=needed)
    return read


def _sources(library: Library, walks: list[list[Seen]]) -> set[tuple[int, int]]:
    """Which read gives which region: the best for a barcode or UMI, and any with a clear way to the cDNA."""
    found = [(file, seen) for file, walk in enumerate(walks) for seen in walk]
    found.sort(key=lambda pair: (not pair[1].is_whole, pair[1].floats, pair[1].start))
    labels = {seen.number: file for file, seen in reversed(found) if seen.region.kind in _LABELS}
    cdnas = [(file, seen) for file, seen in found if seen.region.kind in _CDNA]
    if not cdnas:
        raise library.spec.place.error('no read of the rna modality reaches a region of the type "cdna"')
    ample = [
        (file, seen) for file, seen in cdnas if library.reads[file].longest - seen.start >= _SHORTEST_CDNA
    ]
    clean = [(file, seen) for file, seen in ample if not seen.floats]
    cdnas = clean[:2] or ample[:1] or cdnas[:1]
    for number, region in enumerate(library.regions):
        if region.kind in _LABELS and region.longest and number not in labels:
            message = f'no read reaches the {region.kind} "{region.name}"'
            if not library.has_primer_between(number, cdnas[0][1].number):
                raise region.fields.place.error(f"{message}: check each read's primer_id and strand")
            warn(f"{region.fields.place}: {message}, so it is left out")  # an index read that is not listed
    return {(file, number) for number, file in labels.items()} | {(file, seen.number) for file, seen in cdnas}


def _strand(library: Library, read: Read, cdna: int) -> Strand:
    """seqspec does not say which strand is the RNA's. A poly(A) tail beside the cDNA does."""

    def is_run(number: int, base: str) -> bool:
        return any(
            region.kind.replace("_", "") == f"poly{base.lower()}" or base * 10 in region.sequence
            for region in library.regions[max(number, 0) : number + 1]
        )

    sense, antisense = is_run(cdna + 1, "A"), is_run(cdna - 1, "T")
    if sense == antisense or not library.primers:
        return Strand.UNSTRANDED
    return Strand.FORWARD if sense != read.is_reverse else Strand.REVERSE


def _length(region: Region) -> int | str:
    return region.shortest if region.shortest == region.longest else f"{region.shortest}-{region.longest}"


class _Redrawing:
    def __init__(self, library: Library, folder: str) -> None:
        self._library = library
        library.reads = [_lengthened(library, read) for read in library.reads]
        walks = [_walk(library, read) for read in library.reads]
        sources = _sources(library, walks)
        used = [[seen for seen in walk if (file, seen.number) in sources] for file, walk in enumerate(walks)]
        barcodes = [seen for some in used for seen in some if seen.region.kind == "barcode"]
        self._lists = {seen.number: find_list(seen.region, folder) for seen in barcodes}
        self._names: dict[int, str] = {}
        self._rounds: list[int] = []
        self.config: dict[str, Any] = {"reads": {}}
        self._aligns = (
            len(walks) == 1 and library.reads[0].longest > _LONG_READ and self._has_linker(walks[0])
        )
        for read, walk, some in zip(library.reads, walks, used, strict=True):
            if some:  # the others are sample indices
                name = read.name or "read"
                while name in self.config["reads"]:
                    name += "'"
                self.config["reads"][name] = self._draw(read, walk[: walk.index(some[-1]) + 1], some)
        if self._aligns:
            self.config["align"] = True
        elif self._rounds:
            self.config["min-delta"] = 0
        if self._rounds and library.primers:  # the first round lies next to the cDNA
            cdna = next(seen.number for some in used for seen in some if seen.region.kind in _CDNA)
            first = min(self._rounds, key=lambda number: abs(number - cdna))
            self.config |= {"sample": self._names[first]} if first != self._rounds[-1] else {}

    def _has_linker(self, walk: list[Seen]) -> bool:
        """Whether a long read can be aligned: it needs listed barcodes, and a linker between them."""
        listed = [at for at, seen in enumerate(walk) if self._lists.get(seen.number)]
        return bool(listed) and any(seen.region.sequence for seen in walk[listed[0] : listed[-1]])

    def _draw(self, read: Read, walk: list[Seen], used: list[Seen]) -> list[Part]:
        parts: list[Part] = [{"skip": "any"}] if self._aligns else []
        labels = [at for at, seen in enumerate(walk) if seen in used and seen.region.kind in _LABELS]
        adrift = False  # a varying length has come since the last tag
        for at in range(labels[0] if self._aligns else 0, len(walk)):
            seen = walk[at]
            region, bases = seen.region, seen.region.sequence
            bases = reverse_complement(bases) if read.is_reverse else bases
            is_between = bool(labels) and at < labels[-1]
            is_anchor = is_between and len(bases) == region.longest >= _SHORTEST_ANCHOR
            if seen in used:
                part = self._part(read, seen)
            elif is_anchor and self._aligns:
                part = {"linker": bases, "errors": len(bases) // 4}
            elif is_anchor and adrift:
                part = {"linker": bases, "mismatches": len(bases) // 10}
            else:  # what is left of a varying region before the cDNA does not hinder mapping
                part = {"skip": _length(region) if is_between else region.shortest}
            adrift = (adrift or region.shortest != region.longest) and not {"linker", "tags"} & set(part)
            parts += [part] if part != {"skip": 0} else []
        return parts

    def _part(self, read: Read, seen: Seen) -> Part:
        region = seen.region
        if region.kind in _CDNA:
            return {"cdna": str(_strand(self._library, read, seen.number))}
        if region.kind == "umi":
            return {"umi": _length(region)}
        name = re.sub(r"[^\w-]", "_", region.name, flags=re.ASCII) or "barcode"
        while name in self._names.values():
            name += "_"
        self._names[seen.number], path = name, self._lists[seen.number]
        if not path:
            return {"barcode": name, "length": _length(region)}
        turned = tags_on_bottom_strand(path, name) if read.is_reverse else None
        if len(self._lists) == 1 and not (turned or seen.floats or region.shortest != region.longest):
            self.config["onlist"] = path
            return {"barcode": name, "length": region.shortest}
        self._rounds.append(seen.number)
        return {"barcode": name, "tags": turned or path, "errors" if self._aligns else "mismatches": 1}


def seqspec_to_yaml(text: str, path: str) -> str:
    """Its files are the reads that hold a barcode, a UMI or cDNA, in the order of sequence_spec."""
    library = Library(text, path)
    config = _Redrawing(library, os.path.dirname(path)).config
    name = library.spec.text("name") or library.spec.text("assay_id") or os.path.basename(path)
    about = {"name": name, "description": f"From seqspec. Its files are {', '.join(config['reads'])}."}
    return yaml.safe_dump(about | config, sort_keys=False, default_flow_style=None, width=110)
