"""How the runs of files are divided, and the fingerprint that ties each shard to its inputs."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import xxhash

from splitpy import __version__
from splitpy.core.errors import UsageError, file_error
from splitpy.core.outputs import StrPath
from splitpy.formats.streams import display_name
from splitpy.workflows.count.plan import CountPlan

_SAMPLED_BYTES = 1 << 20


class Shard(NamedTuple):
    name: str  # its number and its fingerprint
    first: int
    stop: int

    @property
    def runs(self) -> range:
        return range(self.first, self.stop)


def require_file(path: StrPath) -> None:
    if not os.path.isfile(path):
        raise UsageError(f"--executor needs files that every job can read: {display_name(path)} is not one")


def _stamp(path: StrPath) -> tuple[int, int, str]:
    """Hashing all of a large file would take as long as mapping it, so its time and its ends stand for it."""
    try:
        with open(path, "rb") as file:
            status, digest = os.fstat(file.fileno()), xxhash.xxh3_128(file.read(_SAMPLED_BYTES))
            file.seek(max(file.tell(), status.st_size - _SAMPLED_BYTES))
            digest.update(file.read())
    except OSError as error:
        raise file_error(path, error) from None
    is_hashed_whole = status.st_size <= 2 * _SAMPLED_BYTES
    return status.st_size, 0 if is_hashed_whole else status.st_mtime_ns, digest.hexdigest()


def is_sequential(plan: CountPlan) -> bool:
    """Whether a barcode's number depends on the reads before it."""
    return any(stage.sub_assign or (stage.assign and not stage.encode) for stage in plan.library.assay.stages)


def shard_of(plan: CountPlan, earlier: Sequence[Shard], runs: range) -> Shard:
    """Flags that act only after mapping are left out of the fingerprint, so they may change on resuming."""
    options, library, mapping = plan.options, plan.library, plan.library.mapping
    ingredients = (
        __version__,
        plan.reference.index.fingerprint,
        (mapping.layout, mapping.separate_runs, mapping.sample_barcodes, mapping.samples.numbers, runs),
        [_stamp(path) for path in (*library.assay.sources, options.contaminants) if path],
        [_stamp(path) for run in mapping.samples.runs[runs.start : runs.stop] for path in run],
        (options.no_trim, options.num, options.no_name_check, options.no_fit_check),
        earlier[-1:] if is_sequential(plan) else None,
    )
    fingerprint = xxhash.xxh3_64_hexdigest(ascii(ingredients).encode())
    return Shard(f"{len(earlier) + 1}-{fingerprint}", runs.start, runs.stop)


def divide(plan: CountPlan) -> list[Shard]:
    runs = len(plan.library.mapping.samples.runs)
    count = min(plan.options.shards or runs, runs)
    shards: list[Shard] = []
    for number in range(count):
        shards.append(shard_of(plan, shards, range(runs * number // count, runs * (number + 1) // count)))
    return shards
