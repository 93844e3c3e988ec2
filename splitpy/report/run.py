"""What a report is made from: plain values and arrays. A section that a run lacks is left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

Numbers = NDArray[Any]


@dataclass(frozen=True)
class Loss:
    """Reads, or sets of mates, that went no further. Each lost read is in exactly one."""

    stage: str  # "Trimming", "Tags", "Contaminants", "Mapping", "Barcodes" or "Counting" get advice
    cause: str  # in plain words: "no k-mer in the index"
    reads: int
    advice: str = ""  # what to check if this loss is large, in place of the stage's advice


@dataclass(frozen=True)
class ReadProfile:
    """The reads of one file at one moment. They may be a sample."""

    quality: Numbers  # (positions,) mean Phred score of the reads that reach it; empty without qualities
    lengths: Numbers  # lengths[n] reads have n bases


@dataclass(frozen=True)
class InputFile:
    name: str
    before: ReadProfile
    after: ReadProfile | None = None  # None where nothing is trimmed


@dataclass(frozen=True)
class Ligation:
    rounds: Sequence[str]  # in the order of the read
    reads: Mapping[tuple[str, ...], int]  # by the rounds that were found; () for none


@dataclass(frozen=True)
class Round:
    """One round of barcoding. List the empty wells too."""

    name: str
    wells: Sequence[str]  # plate names such as A1, or else the tags' names
    reads: Numbers  # (wells,)
    umis: Numbers | None = None
    cells: Numbers | None = None


@dataclass(frozen=True)
class Calling:
    """How the cells of one sample were told from the other barcodes."""

    method: str  # "knee", "emptydrops" ...
    cut: float | None  # the UMIs that make a cell; None where there is no knee
    sample: str = ""  # one of Barcodes.samples, or "" for all barcodes
    remark: str = ""  # a sentence shown with the cut, such as why there is none


@dataclass(frozen=True)
class Barcodes:
    """Each array has a value for every barcode of the unfiltered matrix, in any order."""

    umis: Numbers
    genes: Numbers
    reads: Numbers | None = None
    is_cell: Numbers | None = None  # None where cells were not called
    calling: Sequence[Calling] = ()
    samples: Sequence[str] = ()
    sample: Numbers | None = None  # an index into samples; -1 for none
    genomes: Mapping[str, Numbers] = field(default_factory=dict)  # UMIs in each, where there are two


@dataclass(frozen=True)
class Saturation:
    """The molecules that fewer reads would have shown. The last point is the whole run."""

    reads: Numbers  # ascending
    molecules: Numbers


@dataclass(frozen=True)
class Splicing:
    nascent: float
    mature: float
    ambiguous: float


@dataclass(frozen=True)
class Collisions:
    """The UMI collision model of Melsted et al. 2021, Supplementary Note."""

    umi_length: int
    effective_umis: float | None  # None where too few collisions were seen to tell
    counts_lost: float  # molecules that shared a barcode, a gene and a UMI with another
    counts: float  # the molecules that were seen


@dataclass(frozen=True)
class Run:
    name: str = "splitpy"  # the title, and the sample's name in MultiQC: the output folder's, say
    command: str = ""
    versions: Mapping[str, str] = field(default_factory=dict)
    assay: str = ""
    settings: Mapping[str, str] = field(default_factory=dict)  # {"Index": "x.idx", "Strand": "forward"}
    counted_reads: int = 0
    losses: Sequence[Loss] = ()  # in the order of the stages
    files: Sequence[InputFile] = ()
    ligation: Ligation | None = None
    rounds: Sequence[Round] = ()
    barcodes: Barcodes | None = None
    saturation: Saturation | None = None
    splicing: Splicing | None = None
    collisions: Collisions | None = None
    warnings: Sequence[str] = ()  # those that the run printed

    @property
    def input_reads(self) -> int:
        return self.counted_reads + sum(loss.reads for loss in self.losses)
