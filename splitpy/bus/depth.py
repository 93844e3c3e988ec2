"""How deeply each barcode of a sorted BUS file was sequenced."""

from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array, kernel
from splitpy.core.outputs import StrPath
from splitpy.formats.bus import BusReader, Records

_ROW = np.dtype([("barcode", np.uint64), ("reads", np.int64), ("umis", np.int64)])
_OPEN = np.dtype([*_ROW.descr, ("umi", np.uint64), ("umi_reads", np.int64)])
_MOST_READS = 1000
_BATCH_RECORDS = 1 << 16


class Depth(NamedTuple):
    """The first three have a value for each barcode, in the order of a matrix's rows."""

    barcodes: Array
    reads: Array
    umis: Array
    umis_by_reads: Array  # how many UMIs have 0, 1, 2, ... reads. The last holds all with more


@kernel
def _measure(records: Records, states: Array, rows: Array, umis_by_reads: Array) -> int:
    """Fill in a row for each barcode that ends here. Returns how many do."""
    state, ended = states[0], 0
    for record in records:
        same_barcode = record.barcode == state.barcode
        if state.umis and not (same_barcode and record.umi == state.umi):
            umis_by_reads[min(state.umi_reads, _MOST_READS)] += 1
        if state.umis and not same_barcode:
            row = rows[ended]
            row.barcode, row.reads, row.umis = state.barcode, state.reads, state.umis
            state.reads = state.umis = 0
            ended += 1
        if not state.umis or record.umi != state.umi:
            state.barcode, state.umi, state.umi_reads = record.barcode, record.umi, 0
            state.umis += 1
        state.reads += record.count
        state.umi_reads += record.count
    return ended


def measure_depth(path: StrPath) -> Depth:
    states, rows = np.zeros(1, _OPEN), np.empty(_BATCH_RECORDS, _ROW)
    umis_by_reads = np.zeros(_MOST_READS + 1, np.int64)
    with BusReader([path]) as reader:
        parts = [
            rows[: _measure(records, states, rows, umis_by_reads)].copy()
            for records in reader.batches(_BATCH_RECORDS)
        ]
    last = states[states["umis"] > 0]
    umis_by_reads[last["umi_reads"].clip(max=_MOST_READS)] += 1
    table = np.concatenate([*parts, last[list(_ROW.names or ())].astype(_ROW)])
    return Depth(table["barcode"].copy(), table["reads"].copy(), table["umis"].copy(), umis_by_reads)
