"""`splitpy simulate`: a genome, its annotation, reads, and the truth about them."""

import re
import tempfile
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

import numpy as np

from splitpy.core.errors import UsageError, file_error
from splitpy.core.outputs import Outputs, StrPath
from splitpy.core.pool import map_ordered
from splitpy.simulate.assays import make_chemistry
from splitpy.simulate.chemistry import Chemistry
from splitpy.simulate.genome import PARALOG_DIVERGENCE, chromosomes
from splitpy.simulate.library import LONGEST_READ, Block, Library, Rates
from splitpy.simulate.population import BACKGROUNDS, Mix, Population
from splitpy.simulate.reference import ReferenceFiles, TranscriptomeBuilder
from splitpy.simulate.sequencer import Edits, fastq_member, with_edits, with_indels
from splitpy.simulate.truth import TruthFiles

# Each block has its own random stream and its own molecules, so this number is part of what a seed means.
_BLOCK_READS = 1 << 17
_BLOCK_LONG_READS = 1 << 14


def _check_genome(divergence: tuple[float, float], species: Sequence[str]) -> None:
    if not 0 <= divergence[0] <= divergence[1] <= 1:
        raise UsageError("--paralog-divergence takes two shares between 0 and 1, the lower first")
    names = set() if isinstance(species, str) else set(species)
    if species and not (
        len(species) == len(names) > 1 and all(map(re.compile("[A-Za-z0-9]+").fullmatch, names))
    ):
        raise UsageError("--species takes two or more different names of letters and digits, as human,mouse")


def _check_mix(mix: Mix) -> None:
    if mix.background not in BACKGROUNDS:
        raise UsageError(f'--background is {" or ".join(BACKGROUNDS)}, not "{mix.background}"')
    if not 0 <= (mix.ambient or 0) < 1:
        raise UsageError("--ambient must be at least 0 and under 1")
    if not mix.empty and (mix.ambient or mix.background != "steep"):
        raise UsageError("--ambient and --background describe empty barcodes, but --empty-droplets is 0")


def _check_reads(assay: str, chemistry: Chemistry, length: int, rates: Rates, edits: Edits) -> None:
    if rates.short_inserts and not chemistry.has_adapters:
        raise UsageError(f"--short-inserts is for swift-seq and swift-seq-5-round, not {assay}")
    if any(edits) and not chemistry.cdna_file:
        raise UsageError(f"--cdna-edits needs a read of cDNA alone, which {assay} lacks: use --indel-rate")
    if min(edits) < 0 or sum(edits) >= length:
        raise UsageError(f"--cdna-edits must add up to less than the read length, {length}")


def simulate(
    *,
    output: StrPath,
    assay: str = "10xv3",
    reads: int = 100_000,
    cells: int = 200,
    empty_droplets: int | None = None,
    genes: int = 2_000,
    gene_length: int = 10_000,
    repeats: float = 1.0,
    unspliced: float = 0.2,
    duplicates: float = 0.5,
    unbarcoded: float = 0.04,
    error_rate: float = 0.005,
    read_length: int | None = None,
    reference_only: bool = False,
    paralog_divergence: tuple[float, float] = PARALOG_DIVERGENCE,
    species: Sequence[str] = (),
    background: str = "steep",
    ambient: float | None = None,
    ambient_in_cells: float = 0.0,
    small_cells: float = 0.0,
    small_cell_size: float = 0.05,
    rrna: float = 0.0,
    short_inserts: float = 0.0,
    indel_rate: float = 0.0,
    cdna_edits: tuple[int, int, int] = (0, 0, 0),
    seed: int = 1,
    threads: int = 1,
) -> None:
    """Write a run to the folder `output`; docs/simulate.md lists the files.

    The reference depends only on `seed`, `genes`, `gene_length`, `repeats`, `paralog_divergence` and
    `species`, so runs of several assays can share an index.
    """
    if read_length is not None and not 1 <= read_length <= LONGEST_READ:
        raise UsageError(f"the read length must lie between 1 and {LONGEST_READ}")
    _check_genome(paralog_divergence, species)
    empty = 10 * cells if empty_droplets is None else empty_droplets
    mix = Mix(cells, empty, background, ambient, ambient_in_cells, small_cells, small_cell_size)
    _check_mix(mix)
    rates, edits = Rates(unspliced, duplicates, unbarcoded, rrna, short_inserts), Edits(*cdna_edits)
    folder = Path(output)
    genome = chromosomes(
        seed=seed,
        genes=genes,
        gene_length=gene_length,
        repeat_density=repeats,
        paralog_divergence=paralog_divergence,
        species=species,
    )
    with Outputs() as outputs:
        reference = ReferenceFiles(outputs, folder)
        if reference_only:
            reference.write(genome, None)
            return

        rng = np.random.default_rng([seed, 1])
        chemistry = make_chemistry(assay, rng, cells + empty)
        length = read_length or chemistry.read_length
        _check_reads(assay, chemistry, length, rates, edits)
        mates = [outputs.open(folder / f"{name}.fastq.gz") for name in chemistry.files]
        truth = TruthFiles(outputs, folder)
        if chemistry.config:
            preset = resources.files("splitpy.configs").joinpath(chemistry.config)
            outputs.open(folder / chemistry.config).write(preset.read_bytes())
        try:
            with tempfile.TemporaryFile(dir=folder) as scratch:
                builder = TranscriptomeBuilder(scratch)
                reference.write(genome, builder)
                if rrna:
                    builder.add_rrna(np.random.default_rng([seed, 3]), outputs.open(folder / "rrna.fa"))
                rna = builder.finish()
        except OSError as error:
            raise file_error(folder, error) from None
        library = Library(rna, Population(rng, rna.species, mix), chemistry, rates)
        block_reads = _BLOCK_LONG_READS if chemistry.long_reads else _BLOCK_READS

        def sequence(first: int) -> tuple[Block, list[bytes]]:
            rng = np.random.default_rng([seed, 2, first])
            block = library.sequence(rng, min(block_reads, reads - first), length)
            members = []
            for name, bases in zip(
                chemistry.files, chemistry.reads(rng, block.fragments, length), strict=True
            ):
                if any(edits) and name == chemistry.cdna_file:
                    bases = with_edits(rng, bases, edits)
                if indel_rate:
                    bases = with_indels(rng, bases, indel_rate, keep_length=not chemistry.long_reads)
                members.append(
                    fastq_member(rng, bases, first_number=first, mate=int(name[1]), error_rate=error_rate)
                )
            return block, members

        def write(result: tuple[Block, list[bytes]]) -> None:
            truth.add(result[0])
            for mate, member in zip(mates, result[1], strict=True):
                mate.write(member)

        truth.start(library, species, reads)
        map_ordered(sequence, range(0, reads, block_reads), threads, write)
        truth.finish()
