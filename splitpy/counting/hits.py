"""Sorted BUS records as *hits*: the reads of one barcode, UMI and class, with the barcode's row."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.errors import DataError
from splitpy.core.kernel import Array, kernel
from splitpy.formats.bus import BusReader, Records

# `opens`: this is the first hit of its UMI.
HIT = np.dtype(
    [("reads", np.int64), ("umi", np.uint64), ("row", np.uint32), ("ec", np.int32), ("opens", np.bool_)],
    align=True,
)
_RAW_HIT = np.dtype((np.void, HIT.itemsize))  # numpy copies a structured array slowly, a field at a time
_STATE = np.dtype(
    [(name, np.uint64) for name in ("barcode", "umi")]
    + [(name, np.int64) for name in ("rows", "hits", "row_start", "umi_start", "row_reads")]
)
_BATCH_RECORDS = 1 << 15
_LONG_ROW = 2  # batches. A row is kept whole up to here, so that one worker can finish it


class HitBatch(NamedTuple):
    hits: Array  # HIT: whole UMIs only
    new_barcodes: Array  # those of the rows that begin in this batch
    reads: Array  # of each row that ends in it
    starts_row: bool
    ends_row: bool


@kernel
def _gather(
    records: Records, classes: int, by_umi: bool, states: Array, hits: Array, barcodes: Array, reads: Array
) -> int:
    """Append to the hits. Returns the number of records taken, which stops short at one that is unfit.

    For each row that starts here, `barcodes` gets its own, and `reads` those of the row before.
    """
    state = states[0]
    rows_before = state.rows
    for which, record in enumerate(records):
        same_row = state.rows > 0 and record.barcode == state.barcode
        backwards = record.barcode < state.barcode or (same_row and by_umi and record.umi < state.umi)
        if backwards or not 0 <= record.ec < classes:
            return which
        if not same_row:
            barcodes[state.rows - rows_before] = state.barcode = record.barcode
            reads[state.rows - rows_before], state.row_reads = state.row_reads, 0
            state.rows, state.row_start = state.rows + 1, state.hits
        opens = not (same_row and by_umi and record.umi == state.umi)
        if opens:
            state.umi, state.umi_start = record.umi, state.hits
        if opens or hits[state.hits - 1].ec != record.ec:
            hit = hits[state.hits]
            hit.reads, hit.row, hit.ec, hit.opens = 0, state.rows - 1, record.ec, opens
            hit.umi = record.umi
            state.hits += 1
        hits[state.hits - 1].reads += record.count
        state.row_reads += record.count
    return len(records)


def read_hits(reader: BusReader, classes: int, *, by_umi: bool, whole_cells: bool) -> Iterator[HitBatch]:
    """Batches that end between cells or, in a long one, between UMIs.

    Without `by_umi`, each record stands alone.
    """
    states, buffer = np.zeros(1, _STATE), Buffer(HIT)
    state, barcodes = states[0], np.empty(_BATCH_RECORDS + 1, np.uint64)
    reads, rows_given, starts_row = np.empty(_BATCH_RECORDS, np.int64), 0, True
    for records in reader.batches(_BATCH_RECORDS):
        hits = buffer.reserve(state["hits"] + len(records), keep=state["hits"])
        before = int(state["rows"])
        taken = _gather(records, classes, by_umi, states, hits, barcodes[before - rows_given :], reads)
        if taken < len(records):
            place, ec = reader.place(reader.records - len(records) + taken), records[taken]["ec"]
            if 0 <= ec < classes:
                raise DataError(f"{place} is out of order: run `splitpy bus sort` first, and after `correct`")
            raise DataError(
                f"{place} has class {ec}, but the list of classes has only {classes:,}: "
                "both files must come from one run"
            )
        ends_row = bool(state["row_start"] > 0)
        may_part = not whole_cells and state["hits"] >= _LONG_ROW * _BATCH_RECORDS
        if whole := state["row_start"] if ends_row else state["umi_start"] if may_part else 0:
            rows = int(hits[whole - 1]["row"]) + 1 - rows_given
            ended = reads[int(before == 0) : state["rows"] - before].copy()
            raw = hits.view(_RAW_HIT)
            yield HitBatch(raw[:whole].copy().view(HIT), barcodes[:rows].copy(), ended, starts_row, ends_row)
            rows_given, starts_row = rows_given + rows, ends_row
            barcodes[0] = state["barcode"]
            raw[: state["hits"] - whole] = raw[whole : state["hits"]]
            for field in ("hits", "row_start", "umi_start"):
                state[field] -= whole
    if state["hits"]:
        hits, rows = buffer.array[: state["hits"]], state["rows"] - rows_given
        yield HitBatch(hits, barcodes[:rows], states["row_reads"], starts_row, True)
