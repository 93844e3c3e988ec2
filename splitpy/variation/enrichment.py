"""Whether a shade is commoner in one group of cells than in the others (Sullivan 2025, chapter 4).

For each shade and group, cells are counted in a table:

                                          in the group    outside it
    with a molecule of the shade               a               b
    with one of its gene, without a shade      c               d
"""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, stats

from splitpy.core.kernel import Array
from splitpy.formats.ec import Sets
from splitpy.formats.t2g import NO_GENE
from splitpy.formats.target_names import SHADE
from splitpy.variation.groups import NO_GROUP


class Units(NamedTuple):
    """What is tested: a contig in one gene, on however many of its transcripts; or one class."""

    names: list[str]  # the shades of each
    genes: Array
    of_classes: Any  # sparse [classes, units]
    plain: Any  # sparse [classes, genes]: the classes of one gene that have no shade


def _incidence(rows: Array, columns: Array, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)


def find_units(
    classes: Sets, targets: Sequence[str], shades: Iterable[int], gene_of: Array, *, by_class: bool
) -> Units:
    """Classes of several genes are left out."""
    owners, count = classes.owners(), len(classes.sizes)
    genes = np.append(gene_of, NO_GENE)[classes.items]
    first = genes[classes.starts[:-1]]
    is_of_one_gene = (np.bincount(owners, genes != first[owners], count) == 0) & (first != NO_GENE)
    is_shade = np.isin(classes.items, list(shades))
    plain = np.flatnonzero(is_of_one_gene & (np.bincount(owners, is_shade, count) == 0))

    chosen = is_shade & is_of_one_gene[owners]
    owners, items = owners[chosen], classes.items[chosen]
    contigs = np.unique([name.partition(SHADE)[2] for name in targets], return_inverse=True)[1]
    keys = owners if by_class else gene_of[items].astype(np.int64) * len(targets) + contigs[items]
    _, firsts, units = np.unique(keys, return_index=True, return_inverse=True)
    members = _incidence(units, items, (len(firsts), len(targets))).tolil().rows
    return Units(
        [",".join(targets[target] for target in some) for some in members],
        gene_of[items[firsts]],
        _incidence(owners, units, (count, len(firsts))),
        _incidence(plain, first[plain], (count, int(gene_of.max()) + 1)),
    )


def count_cells(
    blocks: Iterable[tuple[int, Any]], units: Units, group_of: Array, groups: int
) -> tuple[Array, Array]:
    """The cells that have each unit, and those that have its gene without a shade: [groups, units]."""
    shaded, plain = (np.zeros((groups, kind.shape[1]), np.int64) for kind in (units.of_classes, units.plain))
    for first, counts in blocks:
        own = group_of[first : first + counts.shape[0]]
        cells = np.flatnonzero(own != NO_GROUP)
        by_group = _incidence(own[cells], cells, (groups, len(own)))
        for total, kind in ((shaded, units.of_classes), (plain, units.plain)):
            total += (by_group @ (counts @ kind > 0)).toarray().astype(np.int64)
    return shaded, plain[:, units.genes]


class Result(NamedTuple):
    unit: int
    group: int
    table: tuple[int, ...]  # a, b, c, d
    odds_ratio: float
    p: float
    adjusted: float


def compare_groups(shaded: Array, plain: Array, least_cells: int) -> list[Result]:
    """Fisher's two-sided test of each group against the rest, adjusted as Benjamini and Hochberg do.

    The least p comes first, and of equal ones the greatest odds ratio.
    """
    groups, units = np.nonzero(np.broadcast_to(shaded.sum(axis=0) >= least_cells, shaded.shape))
    a, c = shaded[groups, units], plain[groups, units]
    b, d = shaded.sum(axis=0)[units] - a, plain.sum(axis=0)[units] - c
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = a * d / (b * c)
    fisher = functools.cache(lambda table: stats.fisher_exact(np.reshape(table, (2, 2))).pvalue)
    tables = [tuple(table) for table in np.column_stack([a, b, c, d]).tolist()]
    # With its columns in one order, so that both of two groups get the very same value.
    p = np.array([fisher(min((a, b, c, d), (b, a, d, c))) for a, b, c, d in tables])
    adjusted = stats.false_discovery_control(p) if len(p) else p
    return [
        Result(int(units[at]), int(groups[at]), tables[at], odds[at], p[at], adjusted[at])
        for at in np.lexsort((groups, units, -odds, p))
    ]
