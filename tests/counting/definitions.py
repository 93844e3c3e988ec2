"""The resolutions of docs/counting.md in plain Python. A hit is (UMI, set of targets, reads)."""

import functools
import itertools
from collections import Counter


def distance(umi, other):
    return sum((umi >> place & 3) != (other >> place & 3) for place in range(0, 64, 2))


def directional(reads_of):
    """The molecules among one gene's UMIs, as Smith, Heger and Sudbery (2017) define them."""
    left, molecules = set(reads_of), 0
    for root in sorted(reads_of, key=reads_of.get, reverse=True):
        waiting = [root] if root in left else []
        molecules += len(waiting)
        left.discard(root)
        for umi in waiting:
            near = {one for one in left if reads_of[umi] >= 2 * reads_of[one] - 1 and distance(umi, one) == 1}
            left -= near
            waiting += near
    return molecules


def leads_to(hit, other):
    """An edge of Srivastava et al. (2019), be it directed or bi-directed."""
    apart = distance(hit[0], other[0])
    return bool(hit[1] & other[1]) and (apart == 0 or (apart == 1 and not other[2] > 2 * hit[2] - 1))


def reach(root, hits):
    found = [root]
    for hit in found:
        found += [other for other in hits if other not in found and leads_to(hit, other)]
    return found


def colours(hits):
    return frozenset.intersection(*(hit[1] for hit in hits))


def is_arborescence(hits):
    return bool(colours(hits)) and any(len(reach(root, hits)) == len(hits) for root in hits)


def least_covers(hits):
    """Every partition into the fewest monochromatic arborescences."""
    is_tree = functools.cache(is_arborescence)

    @functools.cache
    def covers(left):
        if not left:
            return [[]]
        trees = (
            (left[0], *more) for size in range(len(left)) for more in itertools.combinations(left[1:], size)
        )
        found = [
            [tree, *cover]
            for tree in filter(is_tree, trees)
            for cover in covers(tuple(hit for hit in left if hit not in tree))
        ]
        fewest = min(map(len, found))
        return [cover for cover in found if len(cover) == fewest]

    return covers(tuple(hits))


def greedy_cover(hits):
    """alevin's: again and again, the largest arborescence from any root in any colour."""
    left, cover = list(hits), []
    while left:
        trees = (
            reach(root, [hit for hit in left if colour in hit[1]]) for root in left for colour in root[1]
        )
        cover.append(max(trees, key=len))
        left = [hit for hit in left if hit not in cover[-1]]
    return cover


def em(molecules, steps=3000):
    """Each gene's count, from a Counter of the molecules' sets of genes."""
    abundance = dict.fromkeys(itertools.chain(*molecules), 1.0)
    for _ in range(steps):
        counts = Counter()
        for genes, copies in molecules.items():
            total = sum(abundance[gene] for gene in genes)
            for gene in genes:
                counts[gene] += copies * abundance[gene] / total
        if max(abs(counts[gene] - abundance[gene]) for gene in counts) < 1e-9:
            break
        abundance = counts
    return abundance


def tiers(reads):
    """Each gene's tier, from the reads' sets of genes."""
    result = {}
    for gene in set().union(*reads):
        family = {gene}
        while (grown := family.union(*(genes for genes in reads if genes & family))) != family:
            family = grown
        result[gene] = 1 if len(family) == 1 else 2 if any({one} in reads for one in family) else 3
    return result
