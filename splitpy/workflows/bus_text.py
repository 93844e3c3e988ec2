"""`splitpy bus text` and `fromtext`."""

import itertools
from collections.abc import Sequence

from splitpy.bus.from_text import TextParser
from splitpy.bus.text import write_records
from splitpy.core.errors import DataError, note
from splitpy.core.outputs import Outputs, StrPath
from splitpy.core.progress import Progress
from splitpy.formats.bus import BusReader, start_records


def text(
    *,
    files: Sequence[StrPath],
    output: StrPath,
    flags: bool = False,
    pad: bool = False,
    show_all: bool = False,
) -> int:
    """Write barcode, UMI, class and count, one record a line. Returns the number of records."""
    records = 0
    with Outputs(files) as outputs:
        target = outputs.open(output)
        for path in files:  # one at a time, as each has its own lengths
            with BusReader([path], "printing") as reader:
                write_records(reader, target, flags=flags, pad=pad, show_all=show_all)
            records += reader.records
    return records


def from_text(*, files: Sequence[StrPath], output: StrPath) -> int:
    """Read lines of barcode, UMI, class, count, and perhaps flags and pad. Returns the number of records."""
    parser = TextParser()
    with Outputs(files) as outputs, Progress("parsing", unit="records") as progress:
        target = outputs.open(output)
        batches = (records for path in files for records in parser.batches(path))
        if (first := next(batches, None)) is None:
            names = ", ".join(map(str, files))
            raise DataError(f"{names}: holds no records, so the lengths of barcode and UMI are unknown")
        start_records(target, parser.header)
        for records in itertools.chain([first], batches):
            target.write(records)
            progress.advance(len(records))
    note(f"converted {progress.done:,} records")
    return progress.done
