"""What the jobs are told, and the names of the files in the folder that they share."""

import dataclasses
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

from splitpy.core.errors import DataError
from splitpy.core.outputs import Outputs, StrPath
from splitpy.workflows.cluster.shards import Shard, divide, is_sequential, shard_of
from splitpy.workflows.count.options import CountOptions
from splitpy.workflows.count.plan import CountPlan

FOLDER, MANIFEST, RESULT, LOGS = "splitpy-shards", "manifest.json", "result.json", "logs"
_SPARE_BYTES = 3 << 30  # for the on-list, the classes and the matrices
_BYTES_A_THREAD = 1 << 27


def write_json(path: Path, fields: dict[str, Any]) -> None:
    with Outputs() as outputs:
        outputs.open(path).write_text(json.dumps(fields, indent=1, default=os.fspath))


class Manifest(NamedTuple):
    folder: Path
    directory: str  # that the user's paths start from
    reads: list[StrPath]
    options: CountOptions
    shards: list[Shard]

    @classmethod
    def of(cls, reads: Sequence[StrPath], plan: CountPlan) -> Self:
        options = plan.options
        if options.assay == "auto":
            options = dataclasses.replace(options, assay=plan.library.assay.sources[0])
        return cls(Path(options.output, FOLDER).absolute(), os.getcwd(), list(reads), options, divide(plan))

    def save(self, plan: CountPlan) -> None:
        options = self.options
        memory = plan.reference.index.size + (options.memory or 0) + options.threads * _BYTES_A_THREAD
        fields = {
            "python": sys.executable,
            "threads": options.threads,
            "mem_mb": (memory + _SPARE_BYTES) // 10**6,
            "is_sequential": is_sequential(plan),
            "shards": [shard._asdict() for shard in self.shards],
            "directory": self.directory,
            "reads": self.reads,
            "options": dataclasses.asdict(options),
        }
        write_json(self.folder / MANIFEST, fields)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        fields = json.loads(Path(path).read_text())
        shards, options = [Shard(**shard) for shard in fields["shards"]], CountOptions(**fields["options"])
        return cls(Path(path).absolute().parent, fields["directory"], fields["reads"], options, shards)

    def check(self, plan: CountPlan, shard: Shard) -> None:
        """That the inputs are still those for which the shard was named."""
        if shard != shard_of(plan, self.shards[: self.shards.index(shard)], shard.runs):
            runs = plan.library.mapping.samples.runs[shard.first : shard.stop]
            files = ", ".join(path for run in runs[:2] for path in run) + " ..." * (len(runs) > 2)
            raise DataError(f"the index, the assay or the reads ({files}) have changed during the run")

    def figures(self, shard: Shard) -> Path:
        """Written last, so the shard is done when this exists."""
        return self.folder / f"{shard.name}.shard.npz"

    def records(self, shard: Shard) -> Path:
        return self.folder / f"{shard.name}.bus"

    def survey(self, shard: Shard) -> Path:
        return self.folder / f"{shard.name}.survey.npz"
