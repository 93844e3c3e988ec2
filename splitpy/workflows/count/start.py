"""Where a `count` runs: in this process, or as the jobs of a cluster."""

from collections.abc import Sequence

from splitpy.core.outputs import StrPath
from splitpy.workflows.count.job import CountResult, run_count, steps_of
from splitpy.workflows.count.options import CountOptions
from splitpy.workflows.count.plan import make_plan


def list_steps(reads: Sequence[StrPath], options: CountOptions) -> list[str]:
    """What `start_count` would do, after the same checks."""
    if not options.executor:
        return steps_of(make_plan(reads, options))
    from splitpy.workflows.cluster.launch import list_jobs

    return list_jobs(reads, options)


def start_count(reads: Sequence[StrPath], options: CountOptions) -> CountResult:
    if not options.executor:
        return run_count(reads, options)
    from splitpy.workflows.cluster.launch import count_on_cluster

    return count_on_cluster(reads, options)
