"""Equivalence classes as sets of other things: of genes, or of the targets of a larger reference."""

import numpy as np

from splitpy.core.errors import DataError
from splitpy.core.interner import Interner
from splitpy.core.kernel import Array
from splitpy.core.outputs import StrPath
from splitpy.formats.ec import Sets, read_classes
from splitpy.formats.t2g import read_gene_map, read_names


def count_classes(ecmap: StrPath | None, txnames: StrPath | None) -> int | None:
    """For operations that bustools lets take these files, though they need none: what is given is checked."""
    targets = () if txnames is None else (len(read_names(txnames)),)
    return None if ecmap is None else len(read_classes(ecmap, *targets).sizes)


def translated(sets: Sets, number_of: Array) -> Sets:
    """Each item becomes number_of[item]. One past its end, or with a negative number, is left out."""
    return normalised(sets._replace(items=np.append(number_of, -1)[np.minimum(sets.items, len(number_of))]))


def normalised(sets: Sets) -> Sets:
    """Each set ascending, without repeats or negative numbers."""
    pairs = np.sort((sets.owners() << 32 | sets.items)[sets.items >= 0])
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    starts = np.searchsorted(pairs, np.arange(len(sets.starts)) << 32)
    return Sets(starts, (pairs & 0xFFFFFFFF).astype(np.int32))


def lone_items(sets: Sets) -> Array:
    """The item of each set that has just one, and -1 for the others."""
    lone = np.full(len(sets.sizes), -1, np.int32)
    lone[sets.sizes == 1] = sets.items[sets.starts[:-1][sets.sizes == 1]]
    return lone


def read_class_genes(genemap: StrPath, ecmap: StrPath, txnames: StrPath) -> tuple[Sets, list[str]]:
    """The genes of each class, and their names."""
    transcripts = read_names(txnames)
    if not transcripts:
        raise DataError(f"{txnames}: names no transcripts")
    genes, gene_of = read_gene_map(genemap, transcripts)
    return translated(read_classes(ecmap, len(transcripts)), gene_of), genes


def interned(interner: Interner) -> Sets:
    """A view, until the next is added."""
    starts = interner.lists.starts[: len(interner) + 1]
    return Sets(starts, interner.lists.items[: starts[-1]])


def chosen(sets: Sets, numbers: Array) -> Sets:
    """These sets, in this order."""
    sizes = sets.starts[numbers + 1] - sets.starts[numbers]
    starts = np.concatenate([np.zeros(1, np.int64), np.cumsum(sizes)])
    return Sets(
        starts, sets.items[np.repeat(sets.starts[numbers] - starts[:-1], sizes) + np.arange(starts[-1])]
    )


def distinct_in_order(sets: Sets) -> tuple[Sets, Array]:
    """The distinct sets in lexical order, and the place of each set among them, or -1 for the empty one."""
    interner = Interner()
    numbers = interner.add_all(sets.items, sets.starts)
    distinct = interned(interner)
    spelled, ends = distinct.items.astype(">u4").tobytes(), (4 * distinct.starts).tolist()
    filled = np.flatnonzero(distinct.sizes).tolist()
    order = np.array(sorted(filled, key=lambda which: spelled[ends[which] : ends[which + 1]]), np.int64)
    places = np.full(len(interner), -1, np.int32)
    places[order] = np.arange(len(order))
    return chosen(distinct, order), places[numbers]
