"""Where the barcode, the UMI and the cDNA lie in a set of reads."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum


class Strand(StrEnum):
    """Which strand of the transcript the first cDNA read comes from."""

    FORWARD = "forward"
    REVERSE = "reverse"
    UNSTRANDED = "unstranded"


@dataclass(frozen=True)
class Part:
    """Bases `start` to `stop` (zero-based, half open) of one read; no `stop` means to its end."""

    file: int
    start: int = 0
    stop: int | None = None

    def __str__(self) -> str:
        return f"{self.file},{self.start},{self.stop or 0}"


def fixed_length(parts: tuple[Part, ...]) -> int:
    """The bases of those parts that have a stop."""
    return sum(part.stop - part.start for part in parts if part.stop)


@dataclass(frozen=True)
class Layout:
    """What the mapper needs to know of an assay. Parts of one kind are joined in order."""

    cdna: tuple[Part, ...]
    barcode: tuple[Part, ...] = ()
    umi: tuple[Part, ...] = ()
    strand: Strand = Strand.UNSTRANDED
    paired: bool = False
    """The two cDNA parts are mates, read from the opposite ends of one fragment."""
    tag: str = ""
    """Bases that open the first UMI part in UMI-bearing reads only, as in Smart-seq3."""
    barcode_field: str = ""
    umi_field: str = ""
    """SAM tags in the first read's header, such as `CR` and `RX`, that stand in for parts."""

    @property
    def parts(self) -> tuple[Part, ...]:
        """Every part, in the order of a technology string."""
        return self.barcode + self.umi + self.cdna

    @property
    def files(self) -> int:
        """How many reads make one set."""
        return 1 + max(part.file for part in self.parts)
