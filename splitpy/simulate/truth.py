"""What a simulated run really held: written beside its reads, and read back to judge a result."""

from __future__ import annotations

import io
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from splitpy.core.kernel import Array
from splitpy.core.outputs import Output, Outputs, StrPath
from splitpy.formats.matrix import CountMatrix, MatrixWriter, entries_of, read_matrix
from splitpy.formats.text import read_lines
from splitpy.simulate.library import FRAGMENT, ORIGIN, Block, Library

_FOLDER = "truth"


def _write_lines(output: Output, lines: Sequence[str]) -> None:
    output.write_text("".join(f"{line}\n" for line in lines))


def _start_array(output: Output, dtype: np.dtype, rows: int) -> None:
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": dtype.descr, "fortran_order": False, "shape": (rows,)}
    )
    output.write(header.getvalue())


def _barcode_table(library: Library, species: Sequence[str]) -> list[str]:
    chemistry, population = library.chemistry, library.population
    cells, empty = population.mix.cells, population.mix.empty
    small = cells - population.large_cells
    columns = {
        "barcode": chemistry.names,
        "row": chemistry.rows(),
        "kind": ["cell"] * population.large_cells + ["small"] * small + ["empty"] * empty,
        "type": [*map(str, population.type_of[:cells].tolist()), *["-"] * empty],
        **dict(zip(chemistry.rounds, chemistry.tag_names(), strict=True)),
    }
    if species:
        columns["species"] = np.array(species)[population.species_of].tolist() + ["-"] * empty
    return ["\t".join(columns), *map("\t".join, zip(*columns.values(), strict=True))]


class TruthFiles:
    def __init__(self, outputs: Outputs, folder: Path) -> None:
        folder /= _FOLDER
        self.barcodes = outputs.open(folder / "barcodes.txt")
        self.table = outputs.open(folder / "barcodes.tsv")
        self.cells = outputs.open(folder / "cells.txt")
        self.genes = outputs.open(folder / "genes.txt")
        self.reads = outputs.open(folder / "reads.npy")
        self.fragments = outputs.open(folder / "fragments.npy")
        self.writers = [MatrixWriter(outputs, folder / name) for name in ("spliced.mtx", "unspliced.mtx")]

    def start(self, library: Library, species: Sequence[str], reads: int) -> None:
        barcodes, genes = library.chemistry.names, library.rna.gene_ids
        _write_lines(self.barcodes, barcodes)
        _write_lines(self.table, _barcode_table(library, species))
        _write_lines(self.cells, barcodes[: library.population.mix.cells])
        _write_lines(self.genes, genes)
        _start_array(self.reads, ORIGIN, reads)
        _start_array(self.fragments, FRAGMENT, reads)
        self.molecules = 0
        self.shape = len(barcodes), len(genes)
        self.counts = [sparse.csr_array(self.shape, dtype=np.int32) for _ in self.writers]

    def add(self, block: Block) -> None:
        self.reads.write(block.reads)
        fragments = np.empty(len(block.reads), FRAGMENT)
        fragments["molecule"] = self.molecules + block.copied
        fragments["length"] = block.fragments.stop - block.fragments.start
        for field in ("random_primed", "flipped", "internal"):
            fragments[field] = getattr(block.fragments, field)
        self.fragments.write(fragments)
        self.molecules += len(block.molecules)

        barcoded = block.molecules[(block.molecules["barcode"] >= 0) & (block.molecules["gene"] >= 0)]
        unspliced = barcoded["transcript"] < 0
        for which, molecules in enumerate((barcoded[~unspliced], barcoded[unspliced])):
            places = molecules["barcode"], molecules["gene"]
            self.counts[which] += sparse.csr_array((np.ones(len(molecules), np.int32), places), self.shape)

    def finish(self) -> None:
        for writer, counts in zip(self.writers, self.counts, strict=True):
            writer.write(entries_of(counts))
            writer.finish(*self.shape)


class Truth(NamedTuple):
    spliced: CountMatrix  # molecules with at least one read, for every barcode
    unspliced: CountMatrix
    cells: list[str]  # the other barcodes are empty droplets
    reads: Array  # library.ORIGIN
    fragments: Array  # library.FRAGMENT
    table: dict[str, list[str]]  # the columns of barcodes.tsv, with a value for every barcode

    @classmethod
    def load(cls, run: StrPath) -> Truth:
        folder = Path(run, _FOLDER)
        spliced, unspliced = (
            read_matrix(folder / name, folder / "barcodes.txt", folder / "genes.txt")
            for name in ("spliced.mtx", "unspliced.mtx")
        )
        cells = [line for _, line in read_lines(folder / "cells.txt")]
        reads, fragments = (np.load(folder / name, mmap_mode="r") for name in ("reads.npy", "fragments.npy"))
        columns = zip(*(line.split("\t") for _, line in read_lines(folder / "barcodes.tsv")), strict=True)
        return cls(spliced, unspliced, cells, reads, fragments, {name: rest for name, *rest in columns})

    def as_counted(self) -> Truth:
        """The same truth, with barcodes named as the rows of `splitpy count --assay`."""
        rows = self.table["row"]
        spliced, unspliced = (matrix._replace(barcodes=rows) for matrix in (self.spliced, self.unspliced))
        return self._replace(spliced=spliced, unspliced=unspliced, cells=rows[: len(self.cells)])

    @property
    def total(self) -> CountMatrix:
        return self.spliced._replace(counts=self.spliced.counts + self.unspliced.counts)
