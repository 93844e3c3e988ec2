"""`splitpy simulate`: a genome, its annotation, reads, and the truth about them."""

import tempfile
from importlib import resources
from pathlib import Path

import numpy as np

from splitpy.core.errors import UsageError, file_error
from splitpy.core.outputs import Outputs, StrPath
from splitpy.core.pool import map_ordered
from splitpy.simulate.assays import make_chemistry
from splitpy.simulate.genome import chromosomes
from splitpy.simulate.library import LONGEST_READ, Block, Library, Rates
from splitpy.simulate.reference import ReferenceFiles, TranscriptomeBuilder
from splitpy.simulate.sequencer import fastq_member
from splitpy.simulate.truth import TruthFiles

# Each block has its own random stream and its own molecules, so this number is part of what a seed means.
_BLOCK_READS = 1 << 17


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
    seed: int = 1,
    threads: int = 1,
) -> None:
    """Write a run to the folder `output`; docs/simulate.md lists the files.

    The reference depends only on `seed`, `genes`, `gene_length` and `repeats`, so runs of several assays
    can share an index.
    """
    if read_length is not None and not 1 <= read_length <= LONGEST_READ:
        raise UsageError(f"the read length must lie between 1 and {LONGEST_READ}")
    folder = Path(output)
    genome = chromosomes(seed=seed, genes=genes, gene_length=gene_length, repeat_density=repeats)
    with Outputs() as outputs:
        reference = ReferenceFiles(outputs, folder)
        if reference_only:
            reference.write(genome, None)
            return

        rng = np.random.default_rng([seed, 1])
        chemistry = make_chemistry(
            assay, rng, cells + (10 * cells if empty_droplets is None else empty_droplets)
        )
        mates = [outputs.open(folder / f"R{mate}.fastq.gz") for mate in (1, 2)]
        truth = TruthFiles(outputs, folder)
        if chemistry.config:
            preset = resources.files("splitpy.configs").joinpath(chemistry.config)
            outputs.open(folder / chemistry.config).write(preset.read_bytes())
        try:
            with tempfile.TemporaryFile(dir=folder) as scratch:
                builder = TranscriptomeBuilder(scratch)
                reference.write(genome, builder)
                rna = builder.finish()
        except OSError as error:
            raise file_error(folder, error) from None
        library = Library(rng, rna, chemistry, cells, Rates(unspliced, duplicates, unbarcoded))
        length = read_length or chemistry.read_length

        def sequence(first: int) -> tuple[Block, list[bytes]]:
            rng = np.random.default_rng([seed, 2, first])
            block = library.sequence(rng, min(_BLOCK_READS, reads - first), length)
            return block, [
                fastq_member(rng, bases, first_number=first, mate=mate, error_rate=error_rate)
                for mate, bases in enumerate(chemistry.reads(rng, block.fragments, length), 1)
            ]

        def write(result: tuple[Block, list[bytes]]) -> None:
            truth.add(result[0])
            for mate, member in zip(mates, result[1], strict=True):
                mate.write(member)

        truth.start(barcodes=chemistry.names, cells=cells, genes=rna.gene_ids, reads=reads)
        map_ordered(sequence, range(0, reads, _BLOCK_READS), threads, write)
        truth.finish()
