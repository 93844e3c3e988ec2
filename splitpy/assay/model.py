"""The Assay: the one frozen, validated description of a read that every config is parsed to."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from splitpy.assay.layout import Layout
from splitpy.core.errors import UsageError
from splitpy.formats.sequence_list import SequenceList

ANY_FILE = -1
END_OF_READ = -1
CORRECTED = "."  # as a substitute: the tag's sequence as the config gives it


class Place(NamedTuple):
    """Where something was written: a file, line and column, or the name of a flag."""

    source: str = ""
    line: int = 0
    column: int = 0

    def __str__(self) -> str:
        return ":".join([self.source, *(str(number) for number in self[1:] if number)])

    def error(self, cause: str) -> UsageError:
        return UsageError(f"{self}: {cause}")

    def shifted(self, columns: int) -> "Place":
        return self._replace(column=self.column + columns) if self.column else self


@dataclass(frozen=True)
class Reference:
    """A tag or a group, by name."""

    name: str
    is_group: bool = False
    place: Place = field(default=Place(), compare=False)

    def __str__(self) -> str:
        return f"{{{{{self.name}}}}}" if self.is_group else f"{{{self.name}}}"


class Neighbour(NamedTuple):
    """The tag that must come next to another, and how many bases may lie between them."""

    reference: Reference
    least: int = 0
    most: int | None = None


class Location(NamedTuple):
    """A tag lies within bases start to end. A negative start counts from the read's end; end 0 is open."""

    file: int = ANY_FILE
    start: int = 0
    end: int = 0


class Tolerance(NamedTuple):
    """The errors that a match may have. Its indels are all insertions or all deletions."""

    mismatches: int = 0
    indels: int = 0
    total: int = 0


class Partial(NamedTuple):
    """A tag may run off the read, if `least` bases remain, with this rate of mismatches."""

    least: int
    rate: float = 0.0


class Finds(NamedTuple):
    """A read with fewer than `least` is dropped. Matches beyond `most` are passed over. 0 is no limit."""

    least: int = 0
    most: int = 0


@dataclass(frozen=True)
class Tag:
    """One row of the tag table. Rows may share a name."""

    name: str
    sequences: SequenceList
    numbered: bool = False  # each sequence is a tag of its own, called name-0, name-1, ...
    group: str | None = None
    tolerance: Tolerance = field(default_factory=Tolerance)
    location: Location = field(default_factory=Location)
    finds: Finds = field(default_factory=Finds)
    initiator: bool = False
    terminator: bool = False
    exclude: bool = False  # left out of the barcode and of the read's list of tags
    revcomp: bool = False
    left: int | None = None  # trim up to the tag's end, and this many more bases
    right: int | None = None
    next: Neighbour | None = None
    previous: Neighbour | None = None
    substitute: str | None = None  # bases, CORRECTED, or "" to delete the tag
    partial5: Partial | None = None
    partial3: Partial | None = None
    place: Place = field(default=Place(), compare=False)


class Position(NamedTuple):
    file: int
    offset: int  # or END_OF_READ


class Content(Enum):
    """What an extraction copies."""

    BASES = auto()  # of the read, between or beside its anchors
    TAG = auto()  # the tag that `left` names
    ALL_TAGS = auto()
    NAME_FIELD = auto()  # the next Insertion that has no position
    BARCODE = auto()


class Form(Enum):
    """Which spelling of a tag is extracted."""

    CONFIGURED = ""
    AS_READ = "@"
    SUBSTITUTED = "#"


@dataclass(frozen=True)
class Extraction:
    """One extraction pattern. Those that share an output are stitched together."""

    output: str
    content: Content = Content.BASES
    left: Reference | Position | None = None
    right: Reference | Position | None = None
    left_gap: int = 0
    right_gap: int = 0
    lengths: tuple[int, int] | None = None
    form: Form = Form.CONFIGURED
    reverse: bool = False
    complement: bool = False
    prefix: str = ""
    suffix: str = ""
    place: Place = field(default=Place(), compare=False)


class Insertion(NamedTuple):
    """Bases from a read's comment, or random ones, to put into a read or hand to an extraction."""

    file: int
    position: int | None
    source_file: int = 0
    landmarks: str = ""  # characters to pass in the comment, in order, before the bases start
    random_length: int = 0


class QualityTrim(NamedTuple):
    threshold: int = -1
    five_prime: bool = False
    three_prime: bool = False
    before_tags: bool = False
    naive: bool = False


@dataclass(frozen=True)
class Selection:
    """A line of a keep or remove list: the tags or groups of a read, in order."""

    names: tuple[str, ...]
    route: str = ""  # kept reads go to files of this name
    place: Place = field(default=Place(), compare=False)


@dataclass(frozen=True)
class Stage:
    """One level of a config. The reads that it writes are the files of the next."""

    files: int
    tags: tuple[Tag, ...] = ()
    group_finds: tuple[tuple[str, Finds], ...] = ()
    stop_after: int = 0  # the search ends after this many matches, counted or not; 0 is never
    min_delta: int | None = None
    extractions: tuple[Extraction, ...] = ()
    unchained: frozenset[str] = frozenset()  # outputs that keep only their first piece
    insertions: tuple[Insertion, ...] = ()
    trim5: tuple[int, ...] = ()  # these three have one value for each file, or none
    trim3: tuple[int, ...] = ()
    lengths: tuple[tuple[int, int], ...] = ()
    quality_trim: QualityTrim = field(default_factory=QualityTrim)
    phred64: bool = False
    keep: tuple[Selection, ...] = ()
    remove: tuple[Selection, ...] = ()
    keep_groups: tuple[Selection, ...] = ()
    remove_groups: tuple[Selection, ...] = ()
    assign: bool = False
    encode: tuple[Reference, ...] = ()  # the groups of a mixed-radix barcode, least significant first
    sub_encode: tuple[Reference, ...] = ()
    sub_assign: tuple[int, ...] = ()
    x_only: bool = False
    no_tags: bool = False  # this level adds nothing to read names

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the extracted sequences, in the order they are written."""
        return tuple(dict.fromkeys(extraction.output for extraction in self.extractions))

    @property
    def files_passed_on(self) -> int:
        return self.assign + len(self.outputs) + (0 if self.x_only else self.files)


class Trim(NamedTuple):
    """What is cut from the 3' ends of the raw reads, before any tag is looked for."""

    adapters: tuple[tuple[str, ...], ...]  # for each file
    poly_g: tuple[int, ...]  # a quality, or 0
    min_length: tuple[int, ...]


class Piece(NamedTuple):
    """A part of a template: a linker, the tags of a barcode, or with no sequences, any bases."""

    length: int
    sequences: tuple[str, ...] = ()
    errors: int = 0
    is_linker: bool = False


class Template(NamedTuple):
    """Parts of fixed lengths that lie anywhere in a long read, on either strand, beside its cDNA."""

    pieces: tuple[Piece, ...]
    cdna_first: bool = False


@dataclass(frozen=True)
class Round:
    """A round of barcoding. Each tuple has one entry for each tag.

    A barcode holds the tag whose code is (its last `span` bases, as a number) // weight % base.
    """

    name: str
    tags: tuple[str, ...]
    sequences: tuple[str, ...]
    wells: tuple[str, ...]  # such as A1 where the plate is known, or else the name of the well's first tag
    primaries: tuple[int, ...]  # the first tag of the same well
    plate: tuple[int, int] | None  # rows and columns
    codes: tuple[int, ...]
    weight: int
    base: int
    span: int


@dataclass(frozen=True)
class Assay:
    """The tag engine runs `stages`. `layout` tells the mapper what the reads that come out are."""

    files: int
    stages: tuple[Stage, ...] = ()
    layout: Layout | None = None
    prefix: str = ""  # bases in front of every pseudobarcode
    template: Template | None = None  # reads are aligned to it before the first stage
    # These five are filled in by `presets.open_assay`.
    trim: Trim | None = None
    pseudobarcode: int = 0  # its bases, less the prefix; 0 leaves that to --bclen
    onlist: str = ""  # for correction after mapping: a key of `formats.onlist.SHIPPED`, or a path
    rounds: tuple[Round, ...] = ()  # in the order of the reads
    sample_round: Round | None = None
    name: str = field(default="", compare=False)
    description: str = field(default="", compare=False)
    sources: tuple[str, ...] = field(default=(), compare=False)  # the files that it was read from

    def __repr__(self) -> str:
        """Its fields would spell out every tag."""
        return f"<Assay {self.name!r} of {self.files} files>"
