"""`splitpy bus mash` and `merge`: the results of the parts of a split index, as that of the whole."""

import contextlib
import os
from collections.abc import Iterator, Sequence

import numpy as np

from splitpy.bus.batches import BY_FLAGS, checked_batches, require_classes, selected, whole_runs
from splitpy.bus.parts import verdicts
from splitpy.bus.regroup import united_by_read
from splitpy.bus.sets import chosen, interned, normalised, translated
from splitpy.core.errors import DataError, UsageError, note, warn
from splitpy.core.interner import Interner
from splitpy.core.kernel import Array
from splitpy.core.outputs import Outputs, StrPath
from splitpy.core.progress import Progress
from splitpy.formats import coverage
from splitpy.formats.bus import RECORD, BusReader, Records, start_records
from splitpy.formats.ec import Sets, read_classes, write_classes
from splitpy.formats.t2g import read_names
from splitpy.formats.text import read_lines

_MASHED = b"Merged files"  # the header's text, as in bustools
_INPUTS = ("output.bus", "matrix.ec", "transcripts.txt", coverage.FILE_NAME)


class _Reference:
    """The targets of all parts, those of one name being one, and classes over them: first each on its own."""

    def __init__(self, folders: Sequence[StrPath]) -> None:
        names = [read_names(os.path.join(folder, "transcripts.txt")) for folder in folders]
        self.targets: dict[str, int] = {}
        numbers = [[self.targets.setdefault(name, len(self.targets)) for name in own] for own in names]
        self.classes, count = Interner(), len(self.targets)
        self.classes.add_all(np.arange(count, dtype=np.int32), np.arange(count + 1))
        self.class_of: list[Array] = []  # for each part
        for folder, own in zip(folders, numbers, strict=True):
            classes = read_classes(os.path.join(folder, "matrix.ec"), len(own))
            starts, items = translated(classes, np.array([*own, count]))  # the D-list's mark stays last
            self.class_of.append(self.classes.add_all(items, starts))

    def marked(self, numbers: Array) -> Array:
        """These classes with the mark of --dfk-onlist."""
        starts, items = chosen(interned(self.classes), numbers)
        items = np.insert(items, starts[1:], len(self.targets))
        starts, items = normalised(Sets(starts + np.arange(len(starts)), items))
        return self.classes.add_all(items, starts)


def _check_coverage(parts: Sequence[coverage.CoverageReader]) -> None:
    first = parts[0].header
    for part in parts[1:]:
        for own, other, cause in (
            (part.header.k, first.k, "indices with another k"),
            (part.header.marks_listed, first.marks_listed, "runs with and without --dfk-onlist"),
            (part.header.reads, first.reads, "different numbers of reads"),
            (part.header.fingerprint, first.fingerprint, "other reads, or another technology or strand"),
        ):
            if own != other:
                raise DataError(f"{part.name} and {parts[0].name} come from {cause}: map each part alike")
    if any(part.header.ignores_kmers for part in parts):
        warn(
            "--ec-max-size counts the targets of each part alone, so the whole index would ignore more k-mers"
        )


def _exact_records(
    readers: Sequence[BusReader], parts: Sequence[coverage.CoverageReader], reference: _Reference
) -> Iterator[Records]:
    def mismatch(part: int) -> DataError:
        return DataError(
            f"{readers[part].name}: does not have the reads that {parts[part].name} lists: "
            "give the files as `splitpy map -n` wrote them"
        )

    for part, reads, complete, listed in verdicts(parts):
        records = np.empty(len(reads), RECORD)
        if (
            readers[part].read_into(records) < len(reads)
            or (records["flags"] != reads.astype(np.uint32)).any()
        ):
            raise mismatch(part)
        require_classes(readers[part], records, len(reference.class_of[part]))
        records["ec"], records["pad"] = reference.class_of[part][records["ec"]], reads >> np.uint64(32)
        if parts[part].header.marks_listed:
            records["ec"][complete & listed] = reference.marked(records["ec"][complete & listed])
            yield selected(records, complete)
        else:
            yield selected(records, complete & ~listed)
    for part, reader in enumerate(readers):
        if reader.read_into(np.empty(1, RECORD)):
            raise mismatch(part)


def _all_records(
    readers: Sequence[BusReader], folders: Sequence[StrPath], reference: _Reference
) -> Iterator[Records]:
    for reader, folder, class_of in zip(readers, folders, reference.class_of, strict=True):
        samples = os.path.join(folder, "matrix.cells")  # each has a read 0 of its own
        zeros_left = len(list(read_lines(samples))) if os.path.exists(samples) else 1
        for records in checked_batches(reader, classes=len(class_of)):
            zeros_left -= int(records["count"][records["flags"] == 0].sum())
            if zeros_left < 0 or records["pad"].any():
                raise DataError(f"{reader.name}: does not have one numbered record a read: map with -n")
            records["ec"] = class_of[records["ec"]]
            yield records


def mash(*, folders: Sequence[StrPath], output: StrPath) -> int:
    """Put the results of `map -n` for each part of a reference into one folder. Returns the records written.

    A record is left out if another part shows that the whole index would not give its targets.
    """
    if not folders:
        raise UsageError("no folders are given")
    for folder in folders:
        if not os.path.isdir(folder):
            raise DataError(f"{folder}: is not a folder: give those that `splitpy map -n` wrote")
    inputs = [os.path.join(folder, name) for folder in folders for name in _INPUTS]
    with Outputs(inputs) as outputs, contextlib.ExitStack() as stack:
        target, ec_file, name_file = (
            outputs.open(os.path.join(output, name))
            for name in ("mashed.bus", "matrix.ec", "transcripts.txt")
        )
        readers = [stack.enter_context(BusReader([os.path.join(folder, "output.bus")])) for folder in folders]
        for reader in readers:
            readers[0].require_same_lengths(reader.header, reader.name)
        reference = _Reference(folders)
        paths = [os.path.join(folder, coverage.FILE_NAME) for folder in folders]
        missing = [path for path in paths if not os.path.exists(path)]
        if missing:
            batches = _all_records(readers, folders, reference)
        else:
            parts = [stack.enter_context(coverage.CoverageReader(path)) for path in paths]
            _check_coverage(parts)
            batches = _exact_records(readers, parts, reference)
        target.write(readers[0].header._replace(text=_MASHED).to_bytes())
        with Progress("mashing", unit="records") as progress:
            for records in batches:
                target.write(records)
                progress.advance(len(records))
        write_classes(ec_file, *interned(reference.classes))
        name_file.write_text("".join(f"{name}\n" for name in reference.targets))
    if missing:
        warn(
            f"{missing[0]} is missing, which `splitpy map -n` writes: each read keeps the targets of every "
            "part, and so may have some that the whole index would rule out"
        )
    total = sum(reader.records for reader in readers)
    note(f"kept {progress.done:,} of {total:,} records; the k-mers of other parts rule out the rest")
    return progress.done


def merge(*, files: Sequence[StrPath], output: StrPath, ecmap: StrPath, txnames: StrPath) -> int:
    """Make one record for each read of a mashed file that is sorted by flags. Returns how many there are."""
    reads = 0
    with Outputs([*files, ecmap, txnames]) as outputs, BusReader(files, "merging") as reader:
        target, ec_file = (outputs.open(os.path.join(output, name)) for name in ("merged.bus", "merged.ec"))
        if reader.header.text != _MASHED:
            warn(
                f"{reader.name} is not from `bus mash`: the result is wrong unless its flags number the reads"
            )
        classes = Interner()
        starts, items = read_classes(ecmap, len(read_names(txnames)))
        class_of = classes.add_all(items, starts)
        start_records(target, reader.header)
        for records in whole_runs(checked_batches(reader, BY_FLAGS, len(class_of)), "flags"):
            records["ec"] = class_of[records["ec"]]
            united = united_by_read(records, classes)
            target.write(united)
            reads += len(united)
        write_classes(ec_file, *interned(classes))
    note(f"merged {reader.records:,} records into {reads:,} reads")
    return reads
