"""What the report says of barcodes and cells: the knee, the sizes of cells, and the mixing of species."""

from dataclasses import dataclass

import numpy as np

from splitpy.report.run import Barcodes, Calling, Numbers

PURE_SHARE = 0.9  # of a cell's UMIs, for it to belong to one genome
MOST_POINTS = 2500
_KNEE_POINTS = 90
_HISTOGRAM_BINS = 36


@dataclass(frozen=True)
class Knee:
    """Points of the curve of UMIs against rank."""

    ranks: list[int]
    umis: list[float]
    cell_shares: list[float]  # of the barcodes since the point before


@dataclass(frozen=True)
class Group:
    """All barcodes, or those of one sample. Without called cells, the medians are those of its barcodes."""

    name: str
    barcodes: int
    umis: float
    cells: int | None
    median_umis: float | None
    median_genes: float | None
    median_reads: float | None
    umis_in_cells: float | None
    calling: Calling | None
    knee: Knee


@dataclass(frozen=True)
class Histogram:
    """Bins that are about equally wide on a logarithmic axis, and hold whole numbers."""

    edges: list[int]
    counts: list[int]


@dataclass(frozen=True)
class Mixing:
    genomes: list[str]
    counts: list[int]  # of the first genome, of the second, and mixed
    doublet_share: float | None  # with the doublets within one species, which cannot be seen
    points: list[list[list[float]]]  # for the same three kinds, the UMIs in each genome of some cells


@dataclass(frozen=True)
class CellFigures:
    whole: Group
    samples: list[Group]
    umis: Histogram
    genes: Histogram
    mixing: Mixing | None


def _knee(umis: Numbers, is_cell: Numbers | None) -> Knee:
    ascending = np.sort(umis)
    ascending = ascending[np.searchsorted(ascending, 0, "right") :]
    if not (total := len(ascending)):
        return Knee([], [], [])
    cells = np.sort(umis[is_cell]) if is_cell is not None else ascending[:0]
    # Even steps in rank would miss the cliff, and even steps in UMIs the plateaus.
    by_umis = total - np.searchsorted(ascending, np.geomspace(ascending[0], ascending[-1], _KNEE_POINTS // 3))
    ranks = np.concatenate([np.geomspace(1, total, _KNEE_POINTS).round(), by_umis, [len(cells)]])
    ranks = np.unique(np.clip(ranks, 1, total)).astype(int)
    values = ascending[total - ranks]
    # Barcodes of equal size are ranked with the cells first.
    larger_cells, larger = (
        len(sizes) - np.searchsorted(sizes, values, "right") for sizes in (cells, ascending)
    )
    cells_so_far = np.minimum(len(cells) - np.searchsorted(cells, values), larger_cells + ranks - larger)
    shares = np.diff(cells_so_far, prepend=0) / np.diff(ranks, prepend=0)
    return Knee(ranks.tolist(), [float(f"{value:.7g}") for value in values], shares.round(2).tolist())


def _group(
    name: str, barcodes: Barcodes, rows: Numbers | slice, is_cell: Numbers | None, calling: Calling | None
) -> Group:
    umis = barcodes.umis[rows]
    called = None if is_cell is None or (calling and calling.cut is None) else is_cell[rows]
    chosen = umis > 0 if called is None else called

    def median(values: Numbers | None) -> float | None:
        return float(np.median(values[rows][chosen])) if values is not None and chosen.any() else None

    return Group(
        name=name,
        barcodes=len(umis),
        umis=float(umis.sum()),
        cells=None if called is None else int(called.sum()),
        median_umis=median(barcodes.umis),
        median_genes=median(barcodes.genes),
        median_reads=median(barcodes.reads),
        umis_in_cells=None if called is None else float(umis[called].sum()),
        calling=calling,
        knee=_knee(umis, called),
    )


def _histogram(values: Numbers) -> Histogram:
    values = values[values >= 1]
    if not len(values):
        return Histogram([], [])
    edges = np.geomspace(int(values.min()), int(values.max()) + 1, _HISTOGRAM_BINS + 1)
    edges = np.unique(edges.round().astype(int))
    edges[1:] = edges[0] + np.sort(np.diff(edges)).cumsum()  # rounded widths that alternate would draw a comb
    return Histogram(edges.tolist(), np.histogram(values, edges)[0].tolist())


def _mixing(barcodes: Barcodes, chosen: Numbers) -> Mixing:
    first, second = (np.asarray(umis, float)[chosen] for umis in barcodes.genomes.values())
    pairs = np.column_stack([first, second])[first + second > 0]
    is_pure = pairs >= PURE_SHARE * pairs.sum(axis=1, keepdims=True)
    kinds = is_pure[:, 0], is_pure[:, 1], ~is_pure.any(axis=1)
    one, other, mixed = (int(kind.sum()) for kind in kinds)
    # Two cells are of different species with a chance of 2pq.
    doublets = min(1, mixed / len(pairs) / (2 * one * other / (one + other) ** 2)) if one and other else None
    step = max(1, -(-len(pairs) // MOST_POINTS))
    points = [pairs[kind][::step].round(1).tolist() for kind in kinds]
    return Mixing(list(barcodes.genomes), [one, other, mixed], doublets, points)


def _called(barcodes: Barcodes) -> Numbers | None:
    """Where there is no knee, every barcode stays in the matrix, but none is known to be a cell."""
    calls = barcodes.calling
    if barcodes.is_cell is None or (calls and all(call.cut is None for call in calls)):
        return None
    uncut = {call.sample for call in calls if call.cut is None}
    numbers = [number for number, name in enumerate(barcodes.samples) if name in uncut]
    is_cell = np.asarray(barcodes.is_cell, bool)
    return is_cell & ~np.isin(barcodes.sample, numbers) if barcodes.sample is not None else is_cell


def cell_figures(barcodes: Barcodes) -> CellFigures:
    is_cell, calls = _called(barcodes), {call.sample: call for call in barcodes.calling}
    samples = []
    if barcodes.sample is not None:
        order = np.argsort(barcodes.sample, kind="stable")
        bounds = np.searchsorted(barcodes.sample[order], np.arange(len(barcodes.samples) + 1))
        for name, start, stop in zip(barcodes.samples, bounds, bounds[1:], strict=False):
            samples.append(_group(name, barcodes, order[start:stop], is_cell, calls.get(name, calls.get(""))))
    chosen = barcodes.umis > 0 if is_cell is None else is_cell
    return CellFigures(
        whole=_group("", barcodes, slice(None), is_cell, calls.get("")),
        samples=samples,
        umis=_histogram(barcodes.umis[chosen]),
        genes=_histogram(barcodes.genes[chosen]),
        mixing=_mixing(barcodes, chosen) if len(barcodes.genomes) == 2 else None,
    )
