"""What GTF and GFF3 share: nine columns a line, and the rows of genes, transcripts and exons they mean."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from splitpy.core.errors import DataError
from splitpy.core.outputs import StrPath
from splitpy.formats.streams import looks_like
from splitpy.formats.text import encode, read_lines

GENE, TRANSCRIPT, EXON = "gene", "transcript", "exon"
_COLUMNS = 9
_NOT_A_ROW = re.compile(r"""[\s"]*(#|$)|(track|browser) """)
_EXACT_FLOAT = re.compile(r"\d{1,15}\.0|\d(\.\d{1,4})?e\+0\d")  # as pandas and R write whole numbers
# GFF3 may give a kind by its number in the Sequence Ontology.
_ONTOLOGY = {
    f"SO:{number:07}": kind
    for number, kind in {
        704: GENE,
        336: "pseudogene",
        673: TRANSCRIPT,
        234: "mRNA",
        655: "ncRNA",
        147: EXON,
        316: "CDS",
        204: "five_prime_UTR",
        205: "three_prime_UTR",
    }.items()
}
# Both formats allow a transcript without exon rows. These then say where its exons are.
PART_OF_AN_EXON = re.compile("CDS|[35]UTR|(.*_)?(UTR|utr)|(start|stop)_codon")
_STRANDS = {"+": "+", "-": "-", ".": ".", "?": "."}

Attributes = frozenset[tuple[str, str]]


class Line(NamedTuple):
    number: int
    columns: list[str]

    @property
    def kind(self) -> str:
        kind = self.columns[2].strip(' "')
        return _ONTOLOGY.get(kind, kind)

    @property
    def attributes(self) -> str:
        text = self.columns[8].strip()
        # A spreadsheet wraps the column in quotes, and doubles those inside.
        return text[1:-1].replace('""', '"') if text[:1] == '"' == text[-1:] else text


class Locus(NamedTuple):
    """Zero-based and half open."""

    chromosome: str
    strand: str
    start: int
    stop: int
    line: int


class Row(NamedTuple):
    """Ids and names are empty where the file gives none."""

    kind: str  # GENE, TRANSCRIPT or EXON
    locus: Locus
    attributes: Attributes  # those whose keys the reader was asked for
    gene_id: str
    gene_version: str
    gene_name: str
    transcript_id: str = ""
    transcript_version: str = ""
    transcript_name: str = ""


def read_columns(path: StrPath) -> Iterator[Line]:
    is_first = True
    for number, text in read_lines(path):
        if _NOT_A_ROW.match(text):
            if text.startswith("##FASTA"):
                return
            continue
        if text.startswith(">") and not is_first:  # GFF3 takes it for ##FASTA
            return
        columns = text.split("\t", _COLUMNS - 1)
        if len(columns) < _COLUMNS:
            columns = text.split(None, _COLUMNS - 1)
        if is_first and (len(columns) < _COLUMNS or text.startswith(">")):
            kind = looks_like(encode(text))
            advice = ": give the genome first, then its annotation" if kind == "FASTA" else ""
            raise DataError(
                f"{path}:{number}: is not GTF or GFF3, of nine columns: it looks like {kind}{advice}"
            )
        if len(columns) < _COLUMNS:
            raise DataError(
                f"{path}:{number}: has {len(columns)} columns, not {_COLUMNS}: is the file cut short?"
            )
        is_first = False
        yield Line(number, columns)


def _position(text: str) -> int:
    text = text.strip('"')
    return int(float(text)) if not text.isdigit() and _EXACT_FLOAT.fullmatch(text) else int(text)


def locus_of(path: StrPath, line: Line) -> Locus:
    chromosome, _, _, first, last, _, strand = line.columns[:7]
    try:
        start, stop = _position(first) - 1, _position(last)
    except ValueError:
        raise DataError(
            f'{path}:{line.number}: the positions "{first}" and "{last}" must be integers'
        ) from None
    if not 0 <= start < stop:
        raise DataError(
            f"{path}:{line.number}: runs from {start + 1} to {stop}, but 1 <= start <= end must hold"
        )
    if (known := _STRANDS.get(strand.strip(' "'))) is None:
        raise DataError(f'{path}:{line.number}: the strand "{strand}" must be +, - or .')
    return Locus(chromosome.strip(' "\xa0'), known, start, stop, line.number)
