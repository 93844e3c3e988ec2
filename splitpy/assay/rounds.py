"""Between the barcodes of a BUS file and the tags and wells of an assay's rounds.

Barcodes are arrays of uint64. Bits above the barcode, such as a subpool's number, are ignored and kept.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from splitpy.assay.layout import fixed_length
from splitpy.assay.model import Assay, Round
from splitpy.core.dna import LETTERS
from splitpy.core.errors import UsageError
from splitpy.core.kernel import Array

_MOST_REPLACEMENTS = 1 << 24


def tag_numbers(round_: Round, barcodes: Array) -> Array:
    """The place (int64) in `round_.tags` of each barcode's tag, or -1."""
    own = np.asarray(barcodes, np.uint64) & np.uint64(4**round_.span - 1)
    sought = own // np.uint64(round_.weight) % np.uint64(round_.base)
    codes, firsts = np.unique(np.array(round_.codes, np.uint64), return_index=True)
    places = np.searchsorted(codes, sought).clip(max=len(codes) - 1)
    return np.where(codes[places] == sought, firsts[places], -1)


def tags_of(round_: Round, barcodes: Array) -> Array:
    """The name of each barcode's tag, or ""."""
    return np.array([*round_.tags, ""])[tag_numbers(round_, barcodes)]


def wells_of(round_: Round, barcodes: Array) -> Array:
    """The well of each barcode's tag, or ""."""
    return np.array([*round_.wells, ""])[tag_numbers(round_, barcodes)]


def _shares(round_: Round) -> Array:
    """What each tag adds to a barcode."""
    return np.array(round_.codes, np.uint64) * np.uint64(round_.weight)


def barcodes_of(assay: Assay, numbers: Sequence[Array]) -> Array:
    """The barcodes that have these tags: an array of places in `tags` for each round."""
    shares = [_shares(round_)[tags] for round_, tags in zip(assay.rounds, numbers, strict=True)]
    return np.array(np.sum(shares, axis=0, dtype=np.uint64))


def _merging(assay: Assay) -> list[Round]:
    return [one for one in assay.rounds if one.codes != tuple(one.codes[tag] for tag in one.primaries)]


def merges(assay: Assay) -> bool:
    """Whether a cell can have several barcodes, because a well has several primers."""
    return bool(_merging(assay))


def merge_primers(assay: Assay, barcodes: Array) -> Array:
    """A copy, with the first tag of each well in place of its others."""
    merged = np.array(barcodes, np.uint64)
    for round_ in _merging(assay):
        shares = _shares(round_)
        changes = np.append(shares[list(round_.primaries)] - shares, np.uint64(0))  # modulo 2**64
        merged += changes[tag_numbers(round_, merged)]
    return merged


def _letters(barcodes: Array, length: int) -> Array:
    shifts = 2 * np.arange(length, dtype=np.uint64)[::-1]
    return np.array(LETTERS[barcodes[:, None] >> shifts & np.uint64(3)])


def _whole_barcodes(assay: Assay, length: int) -> Iterator[str]:
    sizes = [len(round_.tags) for round_ in assay.rounds]
    stage, count = assay.stages[0], math.prod(sizes)
    spelled = assay.pseudobarcode if stage.encode else sum(len(one.sequences[0]) for one in assay.rounds)
    if count > _MOST_REPLACEMENTS or spelled != length or len(stage.encode) > len(sizes):
        raise UsageError(f"{assay.name} has too many barcodes to list: `splitpy count` merges its primers")
    for start in range(0, count, 1 << 16):
        old = barcodes_of(assay, np.unravel_index(np.arange(start, min(count, start + (1 << 16))), sizes))
        new = merge_primers(assay, old)
        lines = np.full((np.count_nonzero(old != new), 2, length + 1), ord("\n"), np.uint8)
        lines[:, 0, :-1], lines[:, 1, :-1] = (_letters(some[old != new], length) for some in (old, new))
        lines[:, 0, -1] = ord("\t")
        yield lines.tobytes().decode()


def replacement_table(assay: Assay) -> str:
    """The file with which `bus correct -r` does what `merge_primers` does."""
    merging = _merging(assay)
    if not merging or not assay.layout:
        raise UsageError(f"{assay.name} has no primers to merge")
    (round_, *others), length = merging, fixed_length(assay.layout.barcode)
    is_last, is_first = round_.weight == 1, round_.weight * round_.base == 4**length
    if others or assay.stages[0].encode or not (is_last or is_first):
        return "".join(_whole_barcodes(assay, length))
    sequences, form = round_.sequences, "{}\t*{}\n" if is_last else "{}\t{}*\n"
    return "".join(
        form.format(sequences[tag], sequences[primary])
        for tag, primary in enumerate(round_.primaries)
        if tag != primary
    )
