"""Whether a reference mixes two species, told by its genes' ids."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from splitpy.core.kernel import Array

# What the ids of one genome's genes share: GRCh38_ENSG..., or else the letters of ENSG and ENSMUSG.
_GENOME_MARKS = (re.compile(r"[^_]+(?=_)"), re.compile(r"[A-Za-z]+(?=\d)"))
_SPECIES = {"ENSG": "human", "ENSMUSG": "mouse"}


def two_genomes(genes: Sequence[str]) -> dict[str, Array]:
    """Which genes belong to each, if nearly all ids fall into two large families. Otherwise nothing."""
    for pattern in _GENOME_MARKS:
        marks = [found[0] if (found := pattern.match(gene)) else "" for gene in genes]
        common = dict(Counter(filter(None, marks)).most_common(2))
        if (
            len(common) == 2
            and sum(common.values()) >= 0.95 * len(genes)
            and min(common.values()) >= 0.1 * len(genes)
        ):
            return {
                _SPECIES.get(mark, mark): np.array(marks) == mark for mark in sorted(common, key=marks.index)
            }
    return {}
