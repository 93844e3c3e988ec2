"""Explains why an annotation's chromosomes are not in a genome."""

import re
from collections.abc import Iterable, Sequence

from splitpy.core.errors import DataError, warn
from splitpy.core.outputs import StrPath
from splitpy.reference.genes import Gene

_SPELLING = re.compile(r"^(chromosome|chrom|chr)[_-]?0*|\.\d+$")
_TRANSCRIPT_ID = re.compile(r"ENS[A-Z]*T\d|[NX][MR]_\d|FBtr\d")


def _plain(chromosome: str) -> str:
    """What chr1, Chr01 and 1, or chrM and MT, have in common."""
    name = _SPELLING.sub("", chromosome.lower())
    return "m" if name in ("mt", "mito") else name


def _unversioned(name: str) -> str:
    return re.sub(r"\.\d+$", "", name.partition("|")[0])


def _examples(names: Sequence[str]) -> str:
    return ", ".join(f'"{name[:60]}"' for name in names[:3]) + (", ..." if len(names) > 3 else "")


def _respellings(genome: StrPath, sequences: list[str], missing: Iterable[str]) -> list[str]:
    """A clause for each missing name that the genome spells in another way."""
    spelled = {_plain(name): name for name in reversed(sequences)}
    return [
        f'"{name}" there is "{spelled[_plain(name)]}" in {genome}'
        for name in missing
        if _plain(name) in spelled
    ]


def explain_unknown(genome: StrPath, other: StrPath, sequences: list[str], named: list[str]) -> None:
    """Stop if the other file names a chromosome that the genome lacks."""
    present = set(sequences)
    if missing := [name for name in named if name not in present]:
        if respelled := _respellings(genome, sequences, missing):
            found = respelled[0]
        else:
            found = f"it has {_examples(missing)}, which {genome} lacks: that has {_examples(sequences)}"
        raise DataError(f"{other}: chromosome names differ: {found}. Take both files from one source")


def explain_missing(fasta: StrPath, annotation: StrPath, sequences: list[str], genes: list[Gene]) -> None:
    """Stop if the two files do not belong together, and warn if some genes have no sequence."""
    if not sequences:
        raise DataError(f"{fasta}: is empty, but the genome is expected there")
    present = set(sequences)
    lost = [gene for gene in genes if gene.chromosome not in present]
    if not lost:
        return
    missing = list(dict.fromkeys(gene.chromosome for gene in lost))
    respelled = _respellings(fasta, sequences, (gene.chromosome for gene in lost))
    both = respelled[0] if respelled else ""
    # Scaffolds are often spelled alike where chromosomes are not, so a few matches prove nothing.
    if len(respelled) > len(genes) - len(lost):
        raise DataError(f"{annotation}: chromosome names differ: {both}. Take both files from one source")
    if len(lost) < len(genes):
        warn(
            f"{annotation}: {len(lost):,} of {len(genes):,} genes are left out, because {fasta} lacks "
            f"{len(missing):,} of their chromosomes ({_examples(missing)})" + (f"; {both}" if both else "")
        )
        return
    transcripts = {_unversioned(transcript.id) for gene in genes for transcript in gene.transcripts}
    if any(_unversioned(name) in transcripts or _TRANSCRIPT_ID.match(name) for name in sequences):
        raise DataError(
            f"{fasta}: looks like a transcriptome ({_examples(sequences)}), but the genome is needed, with "
            f"{_examples(missing)}. To index transcripts as they are, use --workflow custom"
        )
    raise DataError(
        f"{annotation}: chromosome names differ: it has {_examples(missing)}, but {fasta} has "
        f"{_examples(sequences)}. Take both files from one source, and give the genome, not a transcriptome"
    )
