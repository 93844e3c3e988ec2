"""alevin's final whitelisting (Srivastava et al. 2019): naive Bayes on features of each barcode.

The upper half of the barcodes above the knee are the examples of cells, those just below it are the examples
of background, and the lower half is judged. So that a cell is not dropped for being small, no feature's mean
depends on size, and a feature's variance follows the barcode's size, not its class.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from splitpy.calling.knee import Array
from splitpy.calling.rows import Rows, Split

# A genome's prefix may come first.
_GENE_SETS = {
    "mitochondrial share": re.compile(r"(^|_)mt[-:]", re.IGNORECASE),
    "ribosomal protein share": re.compile(r"(^|_)rp[ls](\d+[axyl]?\d?|p\d|a)$", re.IGNORECASE),
    "rRNA share": re.compile(r"(^|_)rna?\d+([-.]\d)?s(n?\d+)?$|rrna", re.IGNORECASE),
}
_REPEATS = "repeats of a gene"
_FEWEST_EXAMPLES = 10
_PRIOR_ODDS = 20  # that a barcode above the knee is a cell


def _features(rows: Rows, wanted: Sequence[Array]) -> dict[str, Array]:
    """Those that can be had, for every row. Only the values of the wanted rows hold."""
    sets = {
        name: np.array([bool(pattern.search(gene)) for gene in rows.gene_names])
        for name, pattern in _GENE_SETS.items()
    }
    sets = {name: genes for name, genes in sets.items() if genes.any()}
    features = {name: np.zeros(len(rows.umis)) for name in (*sets, _REPEATS)}
    for numbers, _, counts in rows.of_groups(wanted):
        umis = rows.umis[numbers]
        for name, genes in sets.items():
            features[name][numbers] = counts @ genes / umis
        # alevin's mean count of a gene grows with size. The chance that two molecules share a gene does not.
        counts.data *= np.maximum(counts.data - 1, 0)
        features[_REPEATS][numbers] = counts.sum(axis=1) / np.maximum(umis * (umis - 1), 1)
    if rows.reads is not None:
        features["duplication rate"] = 1 - rows.umis / np.maximum(rows.reads, 1)
    return features


def _log_odds(feature: Array, umis: Array, good: Array, bad: Array, judged: Array) -> Array:
    """What one feature says for each judged barcode being a cell, with a Gaussian for each class."""
    means = feature[good].mean(), feature[bad].mean()
    spreads = feature[good].var(), feature[bad].var()
    # Sampling noise goes as 1 / size.
    variance = np.interp(1 / umis[judged], [np.mean(1 / umis[good]), np.mean(1 / umis[bad])], spreads)
    variance = np.maximum(variance, spreads[0]) + 1e-12
    # Beyond a class's mean, a value is no more typical of it: an unusual cell type may lie there.
    values = feature[judged].clip(min(means), max(means))
    return ((values - means[1]) ** 2 - (values - means[0]) ** 2) / (2 * variance)


def classify(rows: Rows, splits: Sequence[Split]) -> list[tuple[Array, str]]:
    """For each sample, the rows of its cells and a sentence."""
    regions = []
    for above, below in splits:
        good, judged = np.array_split(above, 2)
        bad = below[: max(len(good) // 5, 1000)]
        regions.append((good, bad[rows.umis[bad] >= 2], judged))
    features = _features(rows, [np.concatenate(region) for region in regions])

    verdicts = []
    for good, bad, judged in regions:
        if min(len(good), len(bad)) < _FEWEST_EXAMPLES:
            kept, remark = judged, "The classifier has too few barcodes to learn from, and drops none."
        else:
            evidence = sum(_log_odds(feature, rows.umis, good, bad, judged) for feature in features.values())
            kept = judged[evidence + math.log(_PRIOR_ODDS) >= 0]
            remark = (
                f"The classifier drops {len(judged) - len(kept):,} of them as background, "
                f"by {', '.join(features)}."
            )
        verdicts.append((np.concatenate([good, kept]), remark))
    return verdicts
