"""`splitpy bus sort`."""

import os
from collections.abc import Sequence

from splitpy.bus.sort import Sorter
from splitpy.bus.spill import Spill
from splitpy.core.errors import note
from splitpy.core.outputs import Output, Outputs, StrPath
from splitpy.formats.bus import BusReader, start_records

_AMPLE_MEMORY = 256 << 20


def _spill_folder(temp: StrPath | None, output: Output) -> str:
    if temp is None:
        return output.folder_for_scratch()
    path = os.fspath(temp)
    if path.endswith(os.sep):
        os.makedirs(path, exist_ok=True)
    return path if os.path.isdir(path) else os.path.dirname(path) or os.curdir


def _useful_memory(files: Sequence[StrPath], memory: int) -> int:
    """Unused memory costs nothing, except where a scheduler limits the address space."""
    if not all(map(os.path.isfile, files)):
        return memory
    return min(memory, _AMPLE_MEMORY + 2 * sum(map(os.path.getsize, files)))


def sort(
    *,
    files: Sequence[StrPath],
    output: StrPath,
    order: str = "barcode",
    keep_flags: bool = True,
    memory: int | None = None,
    temp: StrPath | None = None,
    threads: int = 1,
) -> int:
    """Sort records, and join those that differ only in their counts. Returns how many are written.

    order: barcode, umi, count, flags or flags-bc.
    memory: the most bytes of records to hold at once. By default few, and the rest go to disk.
    temp: a folder for what does not fit, or a prefix of file names in one. Beside the output by default.
    """
    with Outputs(files) as outputs:
        target = outputs.open(output)
        with Spill(_spill_folder(temp, target)) as spill:
            memory = memory and _useful_memory(files, memory)
            sorter = Sorter(order=order, keep_flags=keep_flags, memory=memory, threads=threads, spill=spill)
            if temp is not None:
                spill.check()
            with BusReader(files, "sorting") as reader:
                start_records(target, reader.header)
                sorter.add_all(reader)
                reader.end_progress()
                written = sorter.write(target)
    note(f"sorted {reader.records:,} records into {written:,}")
    return written
