"""Checks a `count`, prepares the folder of its shards, and runs Snakemake there."""

import contextlib
import fcntl
import importlib.util
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from splitpy.core.errors import DataError, UsageError, file_error, note, recording_warnings, warn
from splitpy.core.outputs import StrPath
from splitpy.core.progress import Progress
from splitpy.workflows.cluster.manifest import LOGS, RESULT, Manifest
from splitpy.workflows.cluster.shards import is_sequential, require_file
from splitpy.workflows.count.job import CountResult, steps_of
from splitpy.workflows.count.options import CountOptions
from splitpy.workflows.count.plan import CountPlan, make_plan

_LOCAL, _MOST_JOBS = "local", 100
_LOCK, _LOG = "lock", "snakemake.log"
_PATIENCE = 30  # seconds that a stopped run may take to cancel its jobs
_OF_A_SHARD = re.compile(r"(\d+-[0-9a-f]{16})\.(bus|shard\.npz|survey\.npz)")
_ERROR, _WARNING = "splitpy: error: ", "splitpy: warning: "


def _checked_plan(reads: Sequence[StrPath], options: CountOptions) -> CountPlan:
    if not importlib.util.find_spec("snakemake"):
        raise UsageError(
            "--executor needs Snakemake, which is splitpy's extra `cluster`: pip install '.[cluster]'"
        )
    plugin = f"snakemake-executor-plugin-{options.executor}"
    if options.executor != _LOCAL and not importlib.util.find_spec(re.sub(r"\W", "_", plugin)):
        raise UsageError(f'--executor "{options.executor}" needs a plugin that is not installed: {plugin}')
    if not isinstance(options.assay, str | os.PathLike | None):
        raise UsageError("with an executor, give the assay by its name or path, so that each job can load it")
    _extra_arguments(options)
    for path in (*reads, options.t2g, options.onlist, options.samples, options.replacements):
        if path is not None and (os.path.exists(path) or path == "-"):  # before a pipe is read
            require_file(path)
    plan = make_plan(reads, options)
    for path in plan.inputs:
        require_file(path)
    return plan


def _extra_arguments(options: CountOptions) -> list[str]:
    try:
        return shlex.split(options.snakemake)
    except ValueError as error:
        raise UsageError(f"--snakemake: {error}") from None


def list_jobs(reads: Sequence[StrPath], options: CountOptions) -> list[str]:
    plan = _checked_plan(reads, options)
    manifest, runs = Manifest.of(reads, plan), plan.library.mapping.samples.runs
    lines = ["survey the barcodes of every shard but the last"] * is_sequential(plan)
    for number, shard in enumerate(manifest.shards, 1):
        files = ", ".join(path for run in shard.runs for path in runs[run])
        lines.append(f"shard {number}{' (done)' * manifest.figures(shard).exists()}: map {files}")
    return [*lines, f"merge the shards, {plan.library.correction.value}, and sort", *steps_of(plan)[1:]]


@contextlib.contextmanager
def _holding(folder: Path) -> Iterator[int]:
    """A lock that ends with the processes that hold it, unlike Snakemake's own."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder / _LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise file_error(folder, error) from None
    try:
        deadline = time.monotonic() + _PATIENCE
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() < deadline:
                    time.sleep(0.2)
                    continue
            except OSError:  # some cluster file systems have no locks
                break
            else:
                if os.fstat(descriptor).st_nlink:  # or else the other run has ended well meanwhile
                    break
            raise UsageError(f"{folder.parent}: another run is using this folder: choose another with -o")
        yield descriptor
    finally:
        os.close(descriptor)


def _tidy(manifest: Manifest) -> None:
    """Leave only the whole files of these very shards."""
    names, folder = {shard.name for shard in manifest.shards}, manifest.folder
    of_shards = {path: found[1] for path in folder.iterdir() if (found := _OF_A_SHARD.fullmatch(path.name))}
    if stale := {name for name in of_shards.values() if name not in names}:
        note(f"{len(stale)} earlier shards came from other inputs or flags, and are removed")
    litter = [*folder.glob(".*.partial"), folder / ".snakemake", folder / LOGS, folder / RESULT]
    litter += [path for path, name in of_shards.items() if name in stale]
    litter += [manifest.figures(shard) for shard in manifest.shards if not manifest.records(shard).exists()]
    for path in litter:
        shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink(missing_ok=True)


def _count_done(manifest: Manifest) -> int:
    return sum(manifest.figures(shard).exists() for shard in manifest.shards)


def _run_snakemake(manifest: Manifest, lock: int) -> None:
    options, is_local = manifest.options, manifest.options.executor == _LOCAL
    jobs = options.jobs or (1 if is_local else _MOST_JOBS)
    command = [sys.executable, "-P", "-m", "splitpy.workflows.cluster.supervisor"]
    command += ["--snakefile", str(Path(__file__).with_name("Snakefile")), f"--executor={options.executor}"]
    command += ["--cores", str(jobs * options.threads)] if is_local else ["--jobs", str(jobs)]
    command += ["--rerun-triggers", "mtime", "--scheduler", "greedy", "--nolock", "--keep-going", "--nocolor"]
    command += [] if is_local else ["--latency-wait", "60"]
    # The jobs start in another folder.
    folders = filter(os.environ.get, ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "TMPDIR"))
    environment = os.environ | {name: os.path.abspath(os.environ[name]) for name in folders}
    with (
        open(manifest.folder / _LOG, "w") as log,
        Progress("mapping", len(manifest.shards), "shards") as progress,
    ):
        child = subprocess.Popen(
            [*command, *_extra_arguments(options)],
            cwd=manifest.folder,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            pass_fds=[lock],
        )
        try:
            while child.poll() is None:
                progress.advance(_count_done(manifest) - progress.done)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(2)
        finally:
            try:
                child.communicate(timeout=_PATIENCE)  # closes its input
            except subprocess.TimeoutExpired:
                child.kill()


def _lines_of(path: Path) -> list[str]:
    return path.read_text(errors="replace").splitlines() if path.exists() else []


def _failure(manifest: Manifest) -> DataError:
    lines = (line for path in sorted((manifest.folder / LOGS).glob("*.log")) for line in _lines_of(path))
    cause = next((line.removeprefix(_ERROR) for line in lines if line.startswith(_ERROR)), "")
    if not cause:
        log = manifest.folder / _LOG
        told = next((f" ({line.strip()[:200]})" for line in _lines_of(log) if "error" in line.lower()), "")
        cause = f"Snakemake ended without a result{told}: see {log}"
    done = f"{_count_done(manifest)} of {len(manifest.shards)} shards are done"
    return DataError(f"{cause}. {done}, and the same command goes on from there")


def count_on_cluster(reads: Sequence[StrPath], options: CountOptions) -> CountResult:
    with recording_warnings() as told:
        plan = _checked_plan(reads, options)
    manifest = Manifest.of(reads, plan)
    with _holding(manifest.folder) as lock:
        _tidy(manifest)
        manifest.save(plan)
        total, done = len(manifest.shards), _count_done(manifest)
        note(f"mapping {total - done} of {total} shards by {options.executor}: see {manifest.folder / _LOG}")
        _run_snakemake(manifest, lock)
        if not (manifest.folder / RESULT).exists():
            raise _failure(manifest)
        result = CountResult(**json.loads((manifest.folder / RESULT).read_text()))
        for line in _lines_of(manifest.folder / LOGS / "merge.log"):
            if not line.startswith(_WARNING):
                note(line.removeprefix("splitpy: "))
            elif line.removeprefix(_WARNING) not in told:
                warn(line.removeprefix(_WARNING))
        shutil.rmtree(manifest.folder, ignore_errors=True)
    shutil.rmtree(manifest.folder, ignore_errors=True)  # NFS keeps an open file until now
    return result._replace(h5ad=Path(result.h5ad))
