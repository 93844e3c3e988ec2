"""The UMI collision model of Melsted et al. (2021), Supplementary Note, sections 2 to 4.

Each molecule draws its UMI from n equally likely ones. Two molecules of one barcode that draw the same UMI
are seen as a collision if their genes differ, and are counted once if not. The first gives n,
and n gives the second.
"""

import math
from typing import NamedTuple

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.dna import low_bits
from splitpy.core.kernel import Array, kernel
from splitpy.formats.bus import RECORD, Records

TOLERABLE_LOSS = 0.01
_FEWEST_COLLISIONS = 10  # with fewer, n is uncertain by more than a third
_GENE = np.dtype([("umis", np.int64), ("last_umi", np.int64)])
# Row v is about the pairs of a barcode and a gene that have v distinct UMIs.
_DEPTH = np.dtype([("pairs", np.int64), ("barcode_umis", np.int64)])
_STATE = np.dtype(
    [(name, np.uint64) for name in ("barcode", "umi")]
    + [
        (name, np.int64)
        for name in ("umis", "umis_before", "umi_genes", "collided", "genes", "most", "deepest")
    ]
)


class Collisions(NamedTuple):
    umi_length: int
    effective_umis: float | None  # None where too few collisions were seen: the loss then assumes 4^length
    counts_lost: float
    counts: int  # distinct triples of barcode, UMI and gene, over the records of one gene
    collided_umis: int  # pairs of barcode and UMI that were seen in several genes

    @property
    def lost_share(self) -> float:
        return self.counts_lost / (self.counts + self.counts_lost or 1)


@kernel(inline=True)
def _end_barcode(states: Array, genes: Array, seen: Array, depths: Array) -> None:
    state = states[0]
    umis = state.umis - state.umis_before
    for gene in seen[: state.genes]:
        depths[genes[gene].umis].pairs += 1
        depths[genes[gene].umis].barcode_umis += umis
        genes[gene].umis = 0
    state.most, state.umis_before, state.genes = max(state.most, umis), state.umis, 0


@kernel
def _tally(
    records: Records, gene_of: Array, umi_length: int, states: Array, genes: Array, seen: Array, depths: Array
) -> None:
    """No records end the last barcode."""
    state = states[0]
    for record in records:
        gene = gene_of[record.ec]
        if gene < 0 or record.umi > low_bits(2 * umi_length):  # a read without a UMI has all bits set
            continue
        if record.barcode != state.barcode:
            _end_barcode(states, genes, seen, depths)
        if not state.genes or record.umi != state.umi:
            state.barcode, state.umi, state.umi_genes = record.barcode, record.umi, 0
            state.umis += 1
        if genes[gene].last_umi != state.umis:
            if not genes[gene].umis:
                seen[state.genes] = gene
                state.genes += 1
            genes[gene].umis += 1
            genes[gene].last_umi = state.umis
            state.deepest = max(state.deepest, genes[gene].umis)
            state.umi_genes += 1
            state.collided += state.umi_genes == 2
    if not len(records):
        _end_barcode(states, genes, seen, depths)


class CollisionTally:
    """Takes sorted records. gene_of: int32 by class, and negative for a class that is not of one gene."""

    def __init__(self, gene_of: Array, umi_length: int) -> None:
        self.gene_of, self.umi_length = gene_of, umi_length
        self._states = np.zeros(1, _STATE)
        self._genes = np.zeros(gene_of.max(initial=0) + 1, _GENE)
        self._seen = np.zeros(len(self._genes), np.int32)
        self._depths = Buffer(_DEPTH, 1)

    def add(self, records: Records) -> None:
        used = int(self._states["deepest"][0]) + 1
        depths = self._depths.reserve(used + len(records), keep=used)
        _tally(records, self.gene_of, self.umi_length, self._states, self._genes, self._seen, depths)

    def result(self) -> Collisions | None:
        """None where no record has both a UMI and one gene."""
        self.add(np.zeros(0, RECORD))
        state, depths = self._states[0], self._depths.array
        umis = np.flatnonzero(depths["pairs"])
        if not len(umis) or not self.umi_length:
            return None
        pairs, barcode_umis = (depths[name][umis].astype(np.float64) for name in ("pairs", "barcode_umis"))

        def expected_collisions(n: float) -> float:
            """Equation 9, summed over the barcodes."""
            return float(state["umis"] - np.sum((n * pairs - barcode_umis) * umis / (n - umis)))

        # Half a UMI more keeps the loss finite where a gene has used them all.
        low = state["most"] + 0.5
        n = max(4.0**self.umi_length, low)
        is_measured = state["collided"] >= _FEWEST_COLLISIONS
        while is_measured and n > low * (1 + 1e-9):
            middle = math.sqrt(low * n)
            low, n = (middle, n) if expected_collisions(middle) > state["collided"] else (low, middle)
        lost = float(np.sum(pairs * (np.log1p(-umis / n) / math.log1p(-1 / n) - umis)))  # equation 11
        effective = min(float(n), 4.0**self.umi_length) if is_measured else None
        return Collisions(
            self.umi_length, effective, max(lost, 0.0), int(pairs @ umis), int(state["collided"])
        )
