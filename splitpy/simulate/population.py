"""The barcodes of a run: which are cells, how large each is, and what it expresses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from splitpy.core.kernel import Array

_CELL_TYPES = 4
_AMBIENT_SHARE = 0.06  # of molecules, which end in empty droplets
_SHALLOW_SIZES = 0.004, 0.2  # of a median cell
BACKGROUNDS = "steep", "shallow"


@dataclass(frozen=True)
class Mix:
    cells: int
    empty: int
    background: str = "steep"
    ambient: float | None = None  # share of molecules that lie in empty barcodes
    ambient_in_cells: float = 0.0  # share of a cell's molecules
    small_cells: float = 0.0  # share of cells
    small_cell_size: float = 0.05


def _cumulative(weights: Array) -> Array:
    sums = np.cumsum(weights, axis=-1)
    return sums / sums[..., -1:]


def _by_genome(expression: Array, species: Array) -> Array:
    """Each type once for each genome, with that genome's genes alone."""
    if not species.any():
        return expression
    expression = np.vstack([expression * (species == genome) for genome in np.unique(species)])
    return expression / expression.sum(axis=1, keepdims=True)


class Population:
    """The first barcodes are cells of a few types, the small ones last. The rest hold ambient RNA.

    `species` gives each gene's genome, as a number. A cell expresses one of them.
    """

    def __init__(self, rng: np.random.Generator, species: Array, mix: Mix) -> None:
        self.mix = mix
        genes, genomes = len(species), int(species.max()) + 1
        typical = rng.lognormal(0, 1.4, genes)
        common = _by_genome(typical * rng.lognormal(0, 0.7, (_CELL_TYPES, genes)), species)
        types = rng.integers(0, len(common), mix.cells)
        self.species_of = types // _CELL_TYPES
        self.large_cells = mix.cells - round(mix.small_cells * mix.cells)
        profiles = [common]
        if mix.small_cells:  # as lymphocytes are in a tissue: a type that ambient RNA hardly shows
            profiles.append(_by_genome(typical * rng.lognormal(0, 1.4, (1, genes)), species))
            types[self.large_cells :] = genomes * _CELL_TYPES + self.species_of[self.large_cells :]
        self.gene_shares = _cumulative(np.vstack([*profiles, common.mean(axis=0)]))
        self.ambient_type = len(self.gene_shares) - 1
        self.type_of = np.concatenate([types, np.full(mix.empty, self.ambient_type)])
        self.barcode_shares = _cumulative(self._sizes(rng))

    def _sizes(self, rng: np.random.Generator) -> Array:
        mix = self.mix
        sizes = rng.lognormal(0, 0.45, mix.cells + mix.empty)
        sizes[self.large_cells : mix.cells] *= mix.small_cell_size
        cells, empty = sizes[: mix.cells], sizes[mix.cells :]
        if mix.background == "shallow":  # size falls as 1 / rank, from just under the smallest cells
            empty[:] = 1 / rng.uniform(1 / _SHALLOW_SIZES[1], 1 / _SHALLOW_SIZES[0], mix.empty)
        else:  # however few the empty droplets are, each stays far smaller than a cell
            empty *= min(0.02, _AMBIENT_SHARE * mix.cells / max(mix.empty, 1))
        if mix.ambient is not None and mix.empty:
            empty *= mix.ambient / (1 - mix.ambient) * cells.sum() / empty.sum()
        return sizes

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """The barcodes and genes of new molecules."""
        barcodes = np.searchsorted(self.barcode_shares, rng.random(count))
        types = self.type_of[barcodes]
        if self.mix.ambient_in_cells:
            types[rng.random(count) < self.mix.ambient_in_cells] = self.ambient_type
        genes = np.empty(count, np.int64)
        for kind, shares in enumerate(self.gene_shares):
            rows = np.flatnonzero(types == kind)
            genes[rows] = np.searchsorted(shares, rng.random(len(rows)))
        return barcodes, genes
