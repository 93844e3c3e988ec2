"""A seqspec file's RNA library, and the regions that each of its reads runs through."""

import re
from typing import NamedTuple

from splitpy.assay import values
from splitpy.assay.yaml_nodes import Value, compose
from splitpy.core.errors import suggestion

# !Assay, !Region and the like only label mappings. Blanks in their place keep lines and columns.
_CLASS_TAG = re.compile(r"(?<![^\s\[,])![A-Z]\w*(?=\s)")
_FILE_TYPES = ("fastq", "fastq_link", "gz")
_MOST_REGIONS = 10_000  # aliases could make any number


class Fields:
    """A mapping, of which only the keys that matter here are looked at."""

    def __init__(self, value: Value) -> None:
        self.place = value.place
        self._values = {key.text: value for key, value in value.pairs()}

    def text(self, key: str) -> str:
        return self._values[key].word().text if key in self._values else ""

    def number(self, key: str) -> int:
        if key not in self._values:
            raise self.place.error(f"{key} is missing")
        return values.number(self._values[key].word(), key)

    def items(self, key: str) -> list[Value]:
        return self._values[key].items() if key in self._values else []

    def children(self, key: str) -> list["Fields"]:
        return [Fields(item) for item in self.items(key) if not item.is_null]


class Region(NamedTuple):
    """One that has no others in it."""

    name: str
    kind: str
    sequence: str  # on the top strand, and only if it is fixed
    shortest: int
    longest: int
    fields: Fields


class Span(NamedTuple):
    """Any region, as a range of those."""

    name: str
    kind: str
    start: int
    stop: int


class Read(NamedTuple):
    name: str
    path: range  # the numbers of its regions, from its first base on
    longest: int

    @property
    def is_reverse(self) -> bool:
        return self.path.step < 0


class Library:
    def __init__(self, text: str, source: str) -> None:
        self.spec = Fields(compose(_CLASS_TAG.sub(lambda tag: " " * len(tag[0]), text), source))
        self.regions: list[Region] = []
        self._spans: list[Span] = []
        for region in self._rna():
            self._add(region)
        self.primers: list[Span] = []
        reads = [
            read for read in self.spec.children("sequence_spec") if read.text("modality").lower() == "rna"
        ]
        self.reads = list(map(self._read, reads)) or self._file_regions()
        if not self.reads:
            raise self.spec.place.error('sequence_spec has no read with "modality: rna"')

    def has_primer_between(self, one: int, other: int) -> bool:
        return any(min(one, other) < primer.start < max(one, other) for primer in self.primers)

    def _rna(self) -> list[Fields]:
        modalities = [item.word().text.lower() for item in self.spec.items("modalities")]
        tops = self.spec.children("library_spec") or self.spec.children("assay_spec")
        if named := [top for top in tops if top.text("region_id").lower() == "rna"]:
            return named[:1]
        if "rna" not in modalities:
            raise self.spec.place.error(
                f"only the rna modality can be counted, and this file has {', '.join(modalities) or 'none'}"
            )
        if not tops or (modalities[1:] and len(tops) != len(modalities)):
            raise self.spec.place.error('library_spec has no region with "region_id: rna"')
        return [tops[modalities.index("rna")]] if modalities[1:] else tops

    def _add(self, region: Fields) -> None:
        name, kind, start = region.text("region_id"), region.text("region_type").lower(), len(self.regions)
        if start > _MOST_REGIONS:
            raise region.place.error(f"the library has more than {_MOST_REGIONS:,} regions")
        for child in region.children("regions"):
            self._add(child)
        if len(self.regions) == start:
            shortest, longest = region.number("min_len"), region.number("max_len")
            if longest < shortest:
                raise region.place.error(f'the max_len of "{name}" is less than its min_len')
            sequence = region.text("sequence").upper()
            is_fixed = region.text("sequence_type") == "fixed" and re.fullmatch("[ACGT]+", sequence)
            self.regions.append(Region(name, kind, sequence if is_fixed else "", shortest, longest, region))
        elif kind in ("barcode", "umi", "cdna"):  # its parts are of its kind, unless they are constant
            self.regions[start:] = [
                part
                if part.sequence or part.kind in ("barcode", "umi", "linker")
                else part._replace(kind=kind)
                for part in self.regions[start:]
            ]
        self._spans.append(Span(name, kind, start, len(self.regions)))

    def _read(self, read: Fields) -> Read:
        name, primer_id, strand = read.text("read_id"), read.text("primer_id"), read.text("strand")
        primer = next((span for span in self._spans if span.name == primer_id), None)
        if not primer:
            hint = suggestion(primer_id, [span.name for span in self._spans])
            raise read.place.error(f'the primer_id "{primer_id}" is no region of the rna library{hint}')
        if strand not in ("pos", "neg"):
            raise read.place.error(f'the strand of "{name}" must be pos or neg')
        self.primers.append(primer)
        path = range(primer.stop, len(self.regions)) if strand == "pos" else range(primer.start - 1, -1, -1)
        return Read(name, path, read.number("max_len"))

    def _file_regions(self) -> list[Read]:
        """Before version 0.2 a read was a region. It runs backwards if the read 2 primer follows it."""
        reads = []
        backwards = {span.start for span in self._spans if re.search("read_?2$", span.kind)}
        for name, kind, start, stop in self._spans:
            if kind in _FILE_TYPES:
                path = range(start, stop)[:: -1 if stop in backwards else 1]
                reads.append(Read(name, path, sum(self.regions[at].longest for at in path)))
        return reads
