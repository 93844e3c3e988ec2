"""`splitpy bus compress` and `decompress`."""

from collections.abc import Sequence

from splitpy.bus.batches import BY_UMI, checked_batches
from splitpy.core.errors import DataError, UsageError, note
from splitpy.core.outputs import Outputs, StrPath
from splitpy.formats.bus import BusReader, start_records
from splitpy.formats.busz import FRAME_STEP, LARGEST_FRAME, Compressor, is_frame_size

_LARGEST_CHUNK = 1 << 25


def compress(
    *,
    files: Sequence[StrPath],
    output: StrPath,
    chunk_size: int = 100_000,
    pfd_size: int = 512,
    index: StrPath | None = None,
) -> int:
    """Write sorted records as BUSZ, in blocks of `chunk_size`. Returns how many there are."""
    if not 0 < chunk_size <= _LARGEST_CHUNK:
        raise UsageError(f"-N must be from 1 to {_LARGEST_CHUNK:,} records, not {chunk_size:,}")
    if not is_frame_size(pfd_size):
        raise UsageError(f"-P must be a multiple of {FRAME_STEP} up to {LARGEST_FRAME:,}, not {pfd_size:,}")
    with Outputs(files) as outputs, BusReader(files, "compressing") as reader:
        target, index_file = outputs.open(output), None if index is None else outputs.open(index)
        compressor = Compressor(target, reader.header, chunk_size, pfd_size)
        for records in checked_batches(reader, BY_UMI, size=chunk_size):
            if records["pad"].any():
                place = reader.place(reader.records - len(records) + int(records["pad"].nonzero()[0][0]))
                raise DataError(f"{place} uses the pad column, which BUSZ would lose: compress it with gzip")
            compressor.write(records)
        compressor.finish(index_file)
    note(f"compressed {reader.records:,} records to {target.size:,} bytes")
    return reader.records


def decompress(*, files: Sequence[StrPath], output: StrPath) -> int:
    """Write BUSZ as BUS. Returns the number of records."""
    with Outputs(files) as outputs, BusReader(files, "decompressing") as reader:
        if not reader.is_compressed:
            raise DataError(f"{reader.name}: is a BUS file that is not compressed as BUSZ")
        target = outputs.open(output)
        start_records(target, reader.header)
        for records in reader.batches():
            target.write(records)
    return reader.records
