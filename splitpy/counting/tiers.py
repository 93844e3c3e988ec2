"""alevin's tiers (Srivastava et al. 2019): how well a cell's reads tell each gene from the others."""

import numpy as np

from splitpy.core.kernel import Array, kernel
from splitpy.counting.classes import Classes
from splitpy.counting.entries import find_entries
from splitpy.counting.molecules import Rules, resolve_genes
from splitpy.counting.sets import find_root, join
from splitpy.formats.ec import Sets

_UNIQUE, _ANCHORED, _UNINFORMED = 1, 2, 3


@kernel
def _assign(reads: Sets, leaders: Array, is_anchored: Array, tiers: Array) -> None:
    starts, items = reads
    for read in range(len(starts) - 1):
        for at in range(starts[read] + 1, starts[read + 1]):
            join(leaders, items[starts[read]], items[at])
            tiers[items[starts[read]]] = tiers[items[at]] = _UNINFORMED
    for read in range(len(starts) - 1):
        if starts[read + 1] == starts[read] + 1:
            is_anchored[find_root(leaders, items[starts[read]])] = True
    for entry in range(len(tiers)):
        if tiers[entry] == _UNINFORMED and is_anchored[find_root(leaders, entry)]:
            tiers[entry] = _ANCHORED


def share_tiers(classes: Classes, genes: int, hits: Array) -> Array:
    """For the hits of whole cells, shares whose amounts are tiers.

    Tier 1: all the gene's reads fit it alone. Tier 2: some are shared, but it, or a gene that a chain of
    shared reads leads to, has reads of its own. Tier 3: none of these genes has.
    """
    apart = hits.copy()
    apart["opens"] = True
    rules = Rules(umi_gene=False, multimapping=True, count_reads=False)
    shares = resolve_genes(classes._replace(is_split=False), genes, rules, apart).shares
    entries = find_entries(shares, genes)
    tiers = np.full(len(entries.first_share), _UNIQUE)
    _assign(entries.of_molecules, np.arange(len(tiers)), np.zeros(len(tiers), np.bool_), tiers)
    return entries.as_shares(shares, tiers[:, None])
