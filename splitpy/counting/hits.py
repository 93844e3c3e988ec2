"""Sorted BUS records as *hits*: the reads of one barcode, UMI and class, with the barcode's row."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.errors import DataError
from splitpy.core.kernel import Array, kernel
from splitpy.formats.bus import BusReader, Records

# `opens`: this is the first hit of its UMI.
HIT = np.dtype([("reads", np.int64), ("row", np.uint32), ("ec", np.int32), ("opens", np.bool_)], align=True)
_STATE = np.dtype(
    [(name, np.uint64) for name in ("barcode", "umi")]
    + [(name, np.int64) for name in ("rows", "hits", "last_opened")]
)
_BATCH_RECORDS = 1 << 15


class HitBatch(NamedTuple):
    hits: Array  # HIT: whole UMIs only
    new_barcodes: Array  # those of the next rows


@kernel
def _gather(records: Records, classes: int, by_umi: bool, states: Array, hits: Array, barcodes: Array) -> int:
    """Append to the hits. Returns the number of records taken, which stops short at one that is unfit."""
    state = states[0]
    rows_before = state.rows
    for which, record in enumerate(records):
        same_row = state.rows > 0 and record.barcode == state.barcode
        backwards = record.barcode < state.barcode or (same_row and by_umi and record.umi < state.umi)
        if backwards or not 0 <= record.ec < classes:
            return which
        if not same_row:
            barcodes[state.rows - rows_before] = state.barcode = record.barcode
            state.rows += 1
        opens = not (same_row and by_umi and record.umi == state.umi)
        if opens:
            state.umi, state.last_opened = record.umi, state.hits
        if opens or hits[state.hits - 1].ec != record.ec:
            hit = hits[state.hits]
            hit.reads, hit.row, hit.ec, hit.opens = 0, state.rows - 1, record.ec, opens
            state.hits += 1
        hits[state.hits - 1].reads += record.count
    return len(records)


def read_hits(reader: BusReader, classes: int, *, by_umi: bool) -> Iterator[HitBatch]:
    """Without `by_umi`, each record stands alone. A batch is overwritten by the next."""
    states, buffer = np.zeros(1, _STATE), Buffer(HIT)
    state, barcodes = states[0], np.empty(_BATCH_RECORDS, np.uint64)
    for records in reader.batches(_BATCH_RECORDS):
        hits, rows_before = buffer.reserve(state["hits"] + len(records), keep=state["hits"]), state["rows"]
        taken = _gather(records, classes, by_umi, states, hits, barcodes)
        if taken < len(records):
            place, ec = reader.place(reader.records - len(records) + taken), records[taken]["ec"]
            if 0 <= ec < classes:
                raise DataError(f"{place} is out of order: run `splitpy bus sort` first, and after `correct`")
            raise DataError(
                f"{place} has class {ec}, but the list of classes has only {classes:,}: "
                "both files must come from one run"
            )
        whole, unfinished = state["last_opened"], state["hits"] - state["last_opened"]
        yield HitBatch(hits[:whole], barcodes[: state["rows"] - rows_before])
        hits[:unfinished] = hits[whole : whole + unfinished]
        state["hits"], state["last_opened"] = unfinished, 0
    yield HitBatch(buffer.array[: state["hits"]], barcodes[:0])
