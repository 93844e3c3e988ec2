"""The records of a reader in batches, checked for their order and their classes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitpy.core.errors import DataError
from splitpy.core.kernel import Array, kernel
from splitpy.formats.bus import RECORD, BusReader, Records

BATCH_RECORDS = 1 << 15


class Order(NamedTuple):
    """Which of the flags, the barcode and the UMI must ascend, in that precedence."""

    flags: bool
    barcode: bool
    umi: bool


BY_BARCODE, BY_UMI, BY_FLAGS = Order(False, True, False), Order(False, True, True), Order(True, False, False)
ANY_ORDER = Order(False, False, False)


@kernel
def _count_in_order(records: Records, order: Order, previous: Records) -> int:
    """How many records follow on from previous[0], which then becomes the last of them."""
    flags, barcode, umi = previous[0].flags, previous[0].barcode, previous[0].umi
    for which, record in enumerate(records):
        backwards = order.barcode & (record.barcode < barcode)
        backwards |= order.umi & (record.barcode == barcode) & (record.umi < umi)
        if backwards | order.flags & (record.flags < flags):
            return which
        flags, barcode, umi = record.flags, record.barcode, record.umi
    previous[0].flags, previous[0].barcode, previous[0].umi = flags, barcode, umi
    return len(records)


def require_classes(reader: BusReader, records: Records, classes: int) -> None:
    """For the records that were read last."""
    if (unknown := records["ec"].view(np.uint32) >= classes).any():
        which = int(unknown.argmax())
        raise DataError(
            f"{reader.place(reader.records - len(records) + which)} has class {records['ec'][which]}, but "
            f"the list of classes has only {classes:,}: both files must come from one run"
        )


def checked_batches(
    reader: BusReader, order: Order = ANY_ORDER, classes: int | None = None, size: int = BATCH_RECORDS
) -> Iterator[Records]:
    """Each batch is overwritten by the next. `classes` is the length of the list of classes."""
    previous = np.zeros(1, RECORD)
    for records in reader.batches(size):
        first = reader.records - len(records)
        if any(order) and (fit := _count_in_order(records, order, previous)) < len(records):
            advice = "sort --flags` first" if order.flags else "sort` first, and after `correct`"
            raise DataError(f"{reader.place(first + fit)} is out of order: run `splitpy bus {advice}")
        if classes is not None:
            require_classes(reader, records, classes)
        yield records


def run_starts(*columns: Array) -> Array:
    """Where each run of equal rows begins."""
    differs = np.zeros(len(columns[0]), np.bool_)
    differs[:1] = True
    for column in columns:
        differs[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(differs)


def _joined(pieces: list[Records]) -> Records:
    return np.concatenate([piece.view(np.uint64) for piece in pieces]).view(RECORD)


def whole_runs(batches: Iterator[Records], *fields: str) -> Iterator[Records]:
    """The same records in new arrays, none of which ends inside a run that is equal in these fields."""
    held: list[Records] = []
    for records in batches:
        last = int(run_starts(*(records[field] for field in fields))[-1])
        if last or (held and any(held[-1][field][-1] != records[field][0] for field in fields)):
            yield _joined([*held, records[:last]])
            held = []
        held.append(_joined([records[last:]]))
    if held:
        yield _joined(held)


def taken(records: Records, rows: Array) -> Records:
    """records[rows], which numpy would copy a field at a time."""
    return records.view(np.uint64).reshape(len(records), 4).take(rows, axis=0).ravel().view(RECORD)


def selected(records: Records, wanted: Array) -> Records:
    return taken(records, np.flatnonzero(wanted))
