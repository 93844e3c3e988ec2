"""`splitpy bus correct`: barcodes corrected to an on-list, or replaced from a table."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.bus.correct import correct_records
from splitpy.bus.onlist_table import build_table
from splitpy.bus.replace import Replacer, read_replacements
from splitpy.bus.text import barcode_lines
from splitpy.core.errors import DataError, UsageError, note, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import Output, Outputs, StrPath
from splitpy.formats.bus import BusReader, start_records
from splitpy.formats.onlist import SHIPPED, Column, read_onlist, shipped_onlist

_SUSPICIOUS_SHARE = 0.1  # of reads kept


class CorrectSummary(NamedTuple):
    """Reads, by what became of their barcode. The last two kinds are dropped."""

    on_list: int
    corrected: int
    not_near_the_list: int
    near_several: int


class _Dump:
    """Lines of a barcode and what it became. A barcode that repeats the line before is left out."""

    def __init__(self, output: Output, length: int) -> None:
        self.output, self.length = output, length
        self.last: Array = np.empty(0, np.uint64)

    def write(self, before: Array, after: Array) -> None:
        sequence = np.concatenate([self.last, before & np.uint64(4**self.length - 1)])
        differs = np.ones(len(sequence), np.bool_)
        differs[1:] = sequence[1:] != sequence[:-1]
        pairs = np.column_stack([before, after])[differs[len(self.last) :]]
        self.output.write(barcode_lines(pairs, self.length, columns=2))
        self.last = sequence[-1:]


def onlist_path(onlist: StrPath) -> StrPath:
    """The file itself, or the installed list of this name."""
    if str(onlist).lower() in SHIPPED and not os.path.isfile(onlist):
        return shipped_onlist(str(onlist).lower())
    return onlist


def check_onlist_length(onlist: StrPath, columns: Sequence[Column], reader: BusReader) -> None:
    length, listed_length = reader.header.barcode_length, sum(column.length for column in columns)
    if length != listed_length:
        raise DataError(
            f"{onlist}: lists barcodes of {listed_length} bases, but those of {reader.name} have "
            f"{length}: check that the on-list belongs to the technology"
        )


def _halves(onlist: StrPath, columns: Sequence[Column]) -> list[Column]:
    if len(columns) > 1:
        raise UsageError(f"--split halves a list of whole barcodes, but {onlist} has {len(columns)} columns")
    length, barcodes = columns[0]
    second = length // 2
    return [
        Column(length - second, np.unique(barcodes >> np.uint64(2 * second))),
        Column(second, np.unique(barcodes & np.uint64(4**second - 1))),
    ]


def correct(
    *,
    files: Sequence[StrPath],
    output: StrPath,
    onlist: StrPath,
    exact: bool = False,
    dump: StrPath | None = None,
    indels: bool = False,
    split: bool = False,
) -> CorrectSummary:
    """Keep the records whose barcode is on the list, or unless `exact` one substitution from one that is.

    onlist: a file, or the name of a list that is installed, such as 10xv3.
    indels: where no substitution leads to the list, try one insertion or deletion.
    split: correct each half of the barcode on its own, to the halves of the listed ones.
    """
    if exact and indels:
        raise UsageError("--nocorrect corrects nothing, so --indels cannot go with it")
    onlist = onlist_path(onlist)
    fates = np.zeros((len(CorrectSummary._fields), 2), np.int64)
    with Outputs([*files, onlist]) as outputs:
        target, dump_file = outputs.open(output), None if dump is None else outputs.open(dump)
        columns = read_onlist(onlist)
        table = build_table(_halves(onlist, columns) if split else columns, indels=indels)
        with BusReader(files, "correcting") as reader:
            check_onlist_length(onlist, columns, reader)
            changes = _Dump(dump_file, reader.header.barcode_length) if dump_file else None
            start_records(target, reader.header)
            for records in reader.batches(1 << 14):
                originals = np.empty(len(records), np.uint64)
                kept = records[: correct_records(table, records, not exact, originals, fates)]
                target.write(kept)
                if changes:
                    changed = np.flatnonzero(kept["barcode"] != originals[: len(kept)])
                    changes.write(originals[changed], kept["barcode"][changed])

    summary = CorrectSummary(*fates[:, 1].tolist())
    note(
        f"of {sum(summary):,} reads, {summary.on_list:,} are listed and {summary.corrected:,} corrected; "
        f"dropped {summary.not_near_the_list:,} near no barcode and {summary.near_several:,} near several"
    )
    if summary.on_list + summary.corrected < _SUSPICIOUS_SHARE * sum(summary):
        warn(
            f"under {_SUSPICIOUS_SHARE:.0%} of the reads are kept: {onlist} may belong to another technology"
        )
    return summary


def replace(*, files: Sequence[StrPath], output: StrPath, table: StrPath, dump: StrPath | None = None) -> int:
    """Replace the barcodes that `table` lists, and keep every record. Returns how many were replaced."""
    replaced = 0
    with Outputs([*files, table]) as outputs:
        target, dump_file = outputs.open(output), None if dump is None else outputs.open(dump)
        replacements = read_replacements(table)
        with BusReader(files, "replacing barcodes") as reader:
            replacer = Replacer(replacements, reader.header.barcode_length)
            changes = _Dump(dump_file, reader.header.barcode_length) if dump_file else None
            start_records(target, reader.header._replace(barcode_length=replacer.new_length))
            for records in reader.batches():
                barcodes, listed = replacer.replace(records["barcode"])
                if changes:
                    changes.write(records["barcode"][listed], barcodes[listed])
                records["barcode"] = barcodes
                target.write(records)
                replaced += int(listed.sum())
    note(f"replaced the barcode in {replaced:,} of {reader.records:,} records")
    return replaced
