"""EmptyDrops (Lun et al. 2019): a barcode below the knee is a cell if ambient RNA does not explain it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from splitpy.calling.ambient import Ambient, fit_ambient, log_weights
from splitpy.calling.knee import Array
from splitpy.calling.monte_carlo import p_values
from splitpy.calling.rows import Rows, Split

_SURELY_EMPTY = 100  # molecules: the paper's limit, for deep data
_FEWEST_AMBIENT = 200  # molecules
_FAVOURED = 200  # about so many of the largest barcodes weigh alike
_ROUNDS = 10_000, 200_000


def _ambient_and_tested(umis: Array, split: Split) -> tuple[Array, Array]:
    """The ambient barcodes hold the lower half of the molecules below the knee, or less in deep data."""
    sizes = umis[split.below]
    if not len(sizes):
        return split.below, split.below
    sums = np.cumsum(sizes)
    half, quarter = sizes[np.searchsorted(sums, sums[-1] * np.array([0.5, 0.75]))]
    limit = min(half, max(quarter, _SURELY_EMPTY))
    # A cell's misread barcodes are tiny, but have its profile.
    misread = min(np.median(umis[split.above]) / 100, _SURELY_EMPTY)
    return split.below[sizes <= limit], split.below[sizes > max(limit, misread)]


def _rounded(rows: Rows, groups: Sequence[Array]) -> Iterator[tuple[Array, Array, Any]]:
    """EM and shared molecules give fractions, but the model has whole counts."""
    for numbers, group_of, counts in rows.of_groups(groups):
        counts.sum_duplicates()
        counts.data = np.rint(counts.data)
        yield numbers, group_of, counts.astype(np.int64).tocoo()


def _fit(rows: Rows, ambient: Sequence[Array], sizes: Array) -> list[Ambient | None]:
    """Each sample's model, unless it has too little ambient RNA. Fills in `sizes`."""
    gene_counts, repeats = np.zeros((len(ambient), len(rows.gene_names)), np.int64), np.zeros(len(sizes))
    for numbers, samples, counts in _rounded(rows, ambient):
        sizes[numbers] = counts.sum(axis=1)
        repeats[numbers] = np.bincount(counts.row, counts.data * (counts.data - 1) / 2, len(numbers))
        np.add.at(gene_counts, (samples[counts.row], counts.col), counts.data)
    return [
        fit_ambient(counts, sizes[group], repeats[group]) if counts.sum() >= _FEWEST_AMBIENT else None
        for counts, group in zip(gene_counts, ambient, strict=True)
    ]


def _favour(tests: int) -> Array:
    """Weights by rank, with a mean of one. They keep the rate (Genovese et al. 2006).

    Without them, thousands of tiny barcodes, which no test could call, would raise the bar for the rest.
    """
    favour = 1 / (_FAVOURED + np.arange(tests))
    return favour / favour.mean()


def discoveries(p: Array, fdr: float) -> Array:
    """Which tests pass by the rule of Benjamini and Hochberg (1995)."""
    ascending = np.sort(p)
    return p <= ascending[ascending <= fdr * np.arange(1, len(p) + 1) / len(p)].max(initial=-1)


def recover(rows: Rows, splits: Sequence[Split], fdr: float, threads: int) -> list[tuple[Array, str]]:
    """For each sample, the rows of its cells and a sentence.

    Unlike the paper's, the rate holds among the added barcodes alone: the knee's cells do not dilute it.
    """
    ambient, tested = zip(*(_ambient_and_tested(rows.umis, split) for split in splits), strict=True)
    sizes, weights = np.zeros(len(rows.umis), np.int64), np.zeros(len(rows.umis))
    models = _fit(rows, ambient, sizes)
    testable = [group if model else group[:0] for group, model in zip(tested, models, strict=True)]
    shares = np.array([model.shares if model else np.ones(len(rows.gene_names)) for model in models])
    for numbers, samples, counts in _rounded(rows, testable):
        sizes[numbers] = counts.sum(axis=1)
        terms = log_weights(shares[samples[counts.row], counts.col], counts.data)
        weights[numbers] = np.bincount(counts.row, terms, len(numbers))

    verdicts = []
    for split, group, model in zip(splits, testable, models, strict=True):
        if model is None or not len(group):
            verdicts.append((split.above, "Too little lies below the cut for emptydrops, which adds none."))
            continue
        favour = _favour(len(group))
        # Enough for three large barcodes that beat every simulation to pass.
        rounds = int(np.clip(len(group) / (3 * fdr * favour[0]), *_ROUNDS))
        p = p_values(model, sizes[group], weights[group], rounds, threads)
        added = group[discoveries(p / favour, fdr)]
        remark = (
            f"Of {len(group):,} smaller barcodes, emptydrops adds {len(added):,} that differ from ambient "
            f"RNA, at a false discovery rate of {100 * fdr:g} %."
        )
        verdicts.append((np.concatenate([split.above, added]), remark))
    return verdicts
