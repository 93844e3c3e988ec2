"""What a simulated run really held: written beside its reads, and read back to judge a result."""

from __future__ import annotations

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from splitpy.core.kernel import Array
from splitpy.core.outputs import Outputs, StrPath
from splitpy.formats.matrix import CountMatrix, MatrixWriter, entries_of, read_matrix
from splitpy.formats.text import read_lines
from splitpy.simulate.library import ORIGIN, Block

_FOLDER = "truth"


class TruthFiles:
    def __init__(self, outputs: Outputs, folder: Path) -> None:
        folder /= _FOLDER
        self.barcodes = outputs.open(folder / "barcodes.txt")
        self.cells = outputs.open(folder / "cells.txt")
        self.genes = outputs.open(folder / "genes.txt")
        self.reads = outputs.open(folder / "reads.npy")
        self.writers = [MatrixWriter(outputs, folder / name) for name in ("spliced.mtx", "unspliced.mtx")]

    def start(self, *, barcodes: list[str], cells: int, genes: list[str], reads: int) -> None:
        for output, names in ((self.barcodes, barcodes), (self.cells, barcodes[:cells]), (self.genes, genes)):
            output.write_text("".join(f"{name}\n" for name in names))
        header = io.BytesIO()
        np.lib.format.write_array_header_1_0(
            header, {"descr": ORIGIN.descr, "fortran_order": False, "shape": (reads,)}
        )
        self.reads.write(header.getvalue())
        self.shape = len(barcodes), len(genes)
        self.counts = [sparse.csr_array(self.shape, dtype=np.int32) for _ in self.writers]

    def add(self, block: Block) -> None:
        self.reads.write(block.reads)
        barcoded = block.molecules[block.molecules["barcode"] >= 0]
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

    @classmethod
    def load(cls, run: StrPath) -> Truth:
        folder = Path(run, _FOLDER)
        spliced, unspliced = (
            read_matrix(folder / name, folder / "barcodes.txt", folder / "genes.txt")
            for name in ("spliced.mtx", "unspliced.mtx")
        )
        cells = [line for _, line in read_lines(folder / "cells.txt")]
        return cls(spliced, unspliced, cells, np.load(folder / "reads.npy", mmap_mode="r"))

    @property
    def total(self) -> CountMatrix:
        return self.spliced._replace(counts=self.spliced.counts + self.unspliced.counts)
