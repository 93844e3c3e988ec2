"""The three kinds of job.

A *shard* maps some runs of files, and numbers its own equivalence classes. The *merge* renumbers them in the
order of the shards, which is that of one process, and goes on as `count` does. Sequential barcodes may be cut
up or matched against an on-list, so they must be final before mapping. For them a *survey* first lists each
shard's combinations of tags, and a shard starts from those of all before it.
"""

import contextlib
import io
import os
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import xxhash

from splitpy.core.errors import DataError, recording_warnings, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import Output, Outputs
from splitpy.core.pool import Turn, run_ordered, run_over
from splitpy.core.staging import Scratch
from splitpy.core.state import State, part_of, prefixed
from splitpy.formats.bus import RECORD, BusReader
from splitpy.formats.reads import Batch
from splitpy.tags.feed import Feed
from splitpy.workflows.cluster.manifest import RESULT, Manifest, write_json
from splitpy.workflows.cluster.shards import Shard, is_sequential
from splitpy.workflows.count.job import run_count
from splitpy.workflows.count.plan import CountPlan, make_plan
from splitpy.workflows.count.read_pass import ReadPass, open_runs
from splitpy.workflows.count.stream import Collector, Filler

_RECORDS_AT_ONCE = 1 << 16


def _save(output: Output, state: State) -> None:
    np.savez_compressed(packed := io.BytesIO(), **state)  # type: ignore[arg-type]
    output.write(packed.getbuffer())


def _damaged(*paths: Path) -> DataError:
    for path in paths:
        path.unlink(missing_ok=True)
    return DataError(f"{paths[0]}: was damaged, and is removed")


def _load(path: Path) -> State:
    try:
        with np.load(path) as stored:
            return dict(stored)
    except (zipfile.BadZipFile, EOFError, ValueError):
        raise _damaged(path) from None


def _survey(manifest: Manifest, plan: CountPlan, shard: Shard) -> None:
    feed = Feed(plan.library.assay, trim=not plan.options.no_trim)

    def make_worker() -> Callable[[Batch, Turn], None]:
        return feed.worker().engine.run

    with open_runs(plan, shard.runs) as source:
        run_ordered(source.taker, make_worker, plan.options.threads)
    manifest.check(plan, shard)
    with Outputs() as outputs:
        lists = {name: table.state() for name, table in feed.numberings.items()}
        _save(outputs.open(manifest.survey(shard)), prefixed(lists))


def _map(manifest: Manifest, plan: CountPlan, shard: Shard) -> None:
    reads, digest = ReadPass(plan), xxhash.xxh3_64()
    for earlier in manifest.shards[: manifest.shards.index(shard)] if is_sequential(plan) else ():
        survey = _load(manifest.survey(earlier))
        for name, table in reads.feed.numberings.items():
            table.absorb(part_of(survey, name))

    def take(_batch: Batch, records: Array, turn: Turn) -> None:
        with turn("digest"):
            digest.update(records.view(np.uint8).data)

    with Outputs() as outputs, Scratch(plan.options.tmp or manifest.folder) as scratch:
        reads.job.files["output.bus"] = outputs.open(manifest.records(shard))
        figures = outputs.open(manifest.figures(shard))
        with recording_warnings() as warnings:
            reads.run(scratch.path, take, shard.runs)
        manifest.check(plan, shard)
        own = {"warnings": np.array(warnings, str), "digest": np.array(digest.hexdigest())}
        _save(figures, reads.state() | own)


def _replay(manifest: Manifest, shard: Shard, collector: Collector) -> None:
    reads, state, digest = collector.reads, _load(manifest.figures(shard)), xxhash.xxh3_64()
    mapping, output = reads.job.mapping, reads.job.files.get("output.bus")
    classes = reads.absorb(state)
    is_numbered_on = mapping.options.number_reads and not mapping.options.separate_runs
    first_number = (
        mapping.next_numbers(shard.first, int(state["by_run"][:, 0].sum())) if is_numbered_on else 0
    )
    for warning in state["warnings"].tolist() if shard == manifest.shards[0] else ():  # others repeat them
        warn(warning)

    def pieces() -> Iterator[tuple[int, Array]]:
        # Any damage shows in the digest.
        with contextlib.suppress(DataError), BusReader([manifest.records(shard)]) as reader:
            for run in shard.runs:
                for left in range(int(state["by_run"][run, 1]), 0, -_RECORDS_AT_ONCE):
                    records = np.empty(min(left, _RECORDS_AT_ONCE), RECORD)
                    records = records[: reader.read_into(records)]
                    digest.update(records.view(np.uint8).data)
                    yield run, records

    def renumber(piece: tuple[int, Array], turn: Turn) -> None:
        run, records = piece
        records["ec"] = classes.take(records["ec"], mode="clip")
        records["flags"] += first_number
        if output:
            with turn("write"):
                output.write(records)
        collector.add(run, records, turn)

    run_over(pieces(), lambda: renumber, reads.plan.options.threads)
    if digest.hexdigest() != state["digest"]:
        raise _damaged(manifest.records(shard), manifest.figures(shard))


def _merge(manifest: Manifest) -> None:
    def fill(collector: Collector) -> None:
        reads = collector.reads
        with reads.job.recording():
            for shard in manifest.shards:
                _replay(manifest, shard, collector)
        reads.positions.finish(reads.job.mapping.lengths)

    def filler(plan: CountPlan) -> Filler:
        for shard in manifest.shards:
            manifest.check(plan, shard)
        return fill

    write_json(manifest.folder / RESULT, run_count(manifest.reads, manifest.options, filler)._asdict())


def run_job(path: str, kind: str, number: int) -> None:
    manifest = Manifest.load(path)
    os.chdir(manifest.directory)
    if kind == "merge":
        _merge(manifest)
        return
    plan, shard = make_plan(manifest.reads, manifest.options), manifest.shards[number]
    manifest.check(plan, shard)
    (_survey if kind == "survey" else _map)(manifest, plan, shard)
