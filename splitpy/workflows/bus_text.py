"""`splitpy bus text`."""

from collections.abc import Sequence

from splitpy.bus.text import write_records
from splitpy.core.outputs import Outputs, StrPath
from splitpy.formats.bus import BusReader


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
            with BusReader([path]) as reader:
                write_records(reader, target, flags=flags, pad=pad, show_all=show_all)
            records += reader.records
    return records
