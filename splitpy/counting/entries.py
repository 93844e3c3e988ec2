"""The molecules in an array of shares, and the entries of the matrix that they may belong to."""

from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array, kernel
from splitpy.counting.molecules import SHARE
from splitpy.formats.ec import Sets


class Entries(NamedTuple):
    """An entry is one gene of one cell. They are numbered as they are met, so in the order of their rows."""

    of_molecules: Sets  # an item for each share: not ascending, but in the same order for the same genes
    first_share: Array  # int64, by entry

    def as_shares(self, shares: Array, values: Array) -> Array:
        """What writes values[entry, layer] to the matrices."""
        result = np.zeros(values.shape, SHARE)
        for field in ("row", "column"):
            result[field] = shares[field][self.first_share, None]
        result["amount"], result["layer"] = values, np.arange(values.shape[1])
        return result.ravel()


@kernel
def _number(shares: Array, latest: Array, entries: Entries) -> tuple[int, int]:
    molecules = count = first_of_row = 0
    starts, items = entries.of_molecules
    starts[0] = 0
    for at, share in enumerate(shares):
        if at and share.row != shares[at - 1].row:
            first_of_row = count
        if latest[share.column] < first_of_row:
            latest[share.column], entries.first_share[count] = count, at
            count += 1
        items[at] = latest[share.column]
        if at == starts[molecules]:
            starts[molecules + 1] = at + share.ways
            molecules += 1
    return molecules, count


def find_entries(shares: Array, genes: int) -> Entries:
    starts, items = np.empty(len(shares) + 1, np.int64), np.empty(len(shares), np.int32)
    first_share = np.empty(len(shares), np.int64)
    molecules, count = _number(
        shares, np.full(genes, -1, np.int32), Entries(Sets(starts, items), first_share)
    )
    return Entries(Sets(starts[: molecules + 1], items), first_share[:count])
