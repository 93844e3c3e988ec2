"""`splitpy bus capture`: the records of listed barcodes, UMIs, flags or transcripts."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from splitpy.bus.batches import checked_batches, selected
from splitpy.bus.correct import are_listed
from splitpy.bus.lists import FIELD_NAMES, read_list
from splitpy.bus.onlist_table import build_table
from splitpy.bus.sets import count_classes, translated
from splitpy.core.errors import DataError, UsageError, note, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import Outputs, StrPath
from splitpy.formats.bus import MOST_BASES, BusHeader, BusReader, Records, start_records
from splitpy.formats.ec import read_classes
from splitpy.formats.onlist import Column
from splitpy.formats.t2g import read_names


class CaptureSummary(NamedTuple):
    records: int  # those written
    reads: int
    dropped_records: int
    dropped_reads: int


def _listed_classes(path: StrPath, ecmap: StrPath, txnames: StrPath) -> Array:
    """Which classes hold a listed transcript."""
    transcripts, names = read_names(txnames), read_names(path, unique=False)
    if unknown := [name for name in names if name not in transcripts]:
        message = (
            f'{len(unknown):,} of its {len(names):,} names, such as "{unknown[0]}", are not in {txnames}'
        )
        if len(unknown) == len(names):
            raise DataError(f"{path}: {message}")
        warn(f"{path}: {message}")
    if not names:
        warn(f"{path} lists nothing")
    marks = np.array([0 if name in names else -1 for name in transcripts], np.int32)
    return translated(read_classes(ecmap, len(transcripts)), marks).sizes > 0


def _matcher(path: StrPath, field: str, header: BusHeader) -> Callable[[Records], Array]:
    values, prefixed, prefixes = read_list(path, field, header)
    if not len(values) + len(prefixed) + len(prefixes):
        warn(f"{path} lists nothing")
    length = header.barcode_length if field == "barcode" else MOST_BASES
    table = build_table([Column(length, values)])

    def matches(records: Records) -> Array:
        listed = are_listed(table, records[field])
        if len(prefixed):
            listed |= np.isin(records[field], prefixed)
        if len(prefixes) and length < MOST_BASES:
            listed |= np.isin(records[field] >> np.uint64(2 * length), prefixes)
        return listed

    return matches


def capture(
    *,
    files: Sequence[StrPath],
    output: StrPath,
    listed: StrPath,
    by: str,
    complement: bool = False,
    ecmap: StrPath | None = None,
    txnames: StrPath | None = None,
) -> CaptureSummary:
    """Keep the records that the file `listed` names, or with `complement` the others.

    by: barcode, umi, flags, or transcripts, which needs `ecmap` and `txnames`. The others only check
        the records against them.
    """
    if by not in (*FIELD_NAMES, "transcripts"):
        raise UsageError(f'records cannot be captured by "{by}": choose barcode, umi, flags or transcripts')
    tables = [path for path in (ecmap, txnames) if path is not None]
    if by == "transcripts" and len(tables) < 2:
        raise UsageError("--transcripts needs -e matrix.ec and -t transcripts.txt")
    kept = reads = all_reads = 0
    with Outputs([*files, listed, *tables]) as outputs, BusReader(files, "capturing") as reader:
        target = outputs.open(output)
        classes = _listed_classes(listed, *tables) if by == "transcripts" else None
        matches = _matcher(listed, by, reader.header) if classes is None else lambda some: classes[some["ec"]]
        known = count_classes(ecmap, txnames) if classes is None else len(classes)
        start_records(target, reader.header)
        for records in checked_batches(reader, classes=known):
            wanted = selected(records, matches(records) != complement)
            target.write(wanted)
            kept += len(wanted)
            reads += int(wanted["count"].sum())
            all_reads += int(records["count"].sum())
    note(f"captured {kept:,} of {reader.records:,} records, with {reads:,} of {all_reads:,} reads")
    return CaptureSummary(kept, reads, reader.records - kept, all_reads - reads)
