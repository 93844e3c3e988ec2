"""The size of each row, gathered while the matrices are written, so that they need not be read back."""

from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array
from splitpy.counting.hits import HitBatch
from splitpy.counting.tally import FIRST_GENOME, GENES, MOLECULES, Lines


class Sizes(NamedTuple):
    """A value for each row, over all layers."""

    barcodes: Array  # with their prefixes
    reads: Array  # counted or not
    umis: Array
    genes: Array
    genomes: dict[str, Array]  # the UMIs in each, where the reference holds two
    by_layer: list[float]  # the sum of each layer, over all rows

    def chosen(self, is_chosen: Array) -> "Sizes":
        barcodes, reads, umis, genes = (values[is_chosen] for values in self[:4])
        genomes = {name: values[is_chosen] for name, values in self.genomes.items()}
        return Sizes(barcodes, reads, umis, genes, genomes, self.by_layer)


class SizeCollector:
    def __init__(self, layers: int, genomes: list[str]) -> None:
        self._genomes, self._by_layer = genomes, np.zeros(layers)
        self._barcodes, self._reads = [np.empty(0, np.uint64)], [np.empty(0, np.int64)]
        self._sizes: list[tuple[int, Array]] = []

    def add(self, batch: HitBatch, lines: Lines) -> None:
        self._barcodes.append(batch.new_barcodes)
        self._reads.append(batch.reads)
        self._sizes.append((lines.first_row, lines.sizes))
        self._by_layer += lines.by_layer

    def result(self) -> Sizes:
        barcodes = np.concatenate(self._barcodes)
        table = np.zeros((FIRST_GENOME + len(self._genomes), len(barcodes)))
        for first, sizes in self._sizes:
            table[:, first : first + len(sizes)] += sizes.T
        return Sizes(
            barcodes,
            np.concatenate(self._reads),
            table[MOLECULES],
            table[GENES].astype(np.int64),
            dict(zip(self._genomes, table[FIRST_GENOME:], strict=True)),
            self._by_layer.tolist(),
        )
