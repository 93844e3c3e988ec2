"""The inputs of the benchmarks: made when first needed, and kept in a folder for the next time."""

import gzip
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing import SPLITPY, measure
from splitpy.formats.onlist import shipped_onlist


class Side(NamedTuple):
    """The words that start each command: splitpy's, or those of the tools that it stands in for."""

    name: str
    split: list[str]
    build: list[str]
    map: list[str]
    bus: list[str]


OURS = Side("splitpy", *([*SPLITPY, command] for command in ("split", "index", "map", "bus")))
PEERS = Side("peers", ["splitcode"], ["kallisto", "index"], ["kallisto", "bus"], ["bustools"])


@dataclass(frozen=True)
class Workloads:
    """All assays share one simulated genome, and so one index."""

    root: Path
    reads: int
    threads: int

    @property
    def folder(self) -> Path:
        return self.root.resolve() / f"{self.reads}-reads"

    def _kept(self, name: str, make: Callable[[Path], object], *, fresh: bool = False) -> Path:
        """The folder of this name, which `make` fills unless it has done so before."""
        folder = self.folder / name
        if fresh or not (folder / ".whole").exists():
            print(f"making {folder}", file=sys.stderr)
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            make(folder)
            (folder / ".whole").touch()
        return folder

    def run(self, assay: str) -> Path:
        sizes = ["-n", self.reads, "--cells", max(20, self.reads // 4000), "-t", self.threads]
        return self._kept(
            assay, lambda folder: measure([*SPLITPY, "simulate", "-o", folder, "-x", assay, *sizes])
        )

    def mates(self, assay: str) -> list[Path]:
        return [self.run(assay) / f"R{mate}.fastq.gz" for mate in (1, 2)]

    @property
    def reference(self) -> Path:
        return self._kept(
            "reference", lambda folder: measure([*SPLITPY, "simulate", "-o", folder, "--reference-only"])
        )

    def index(self, side: Side) -> Path:
        """Of the transcripts, without a D-list. Ours is built again when the code is newer."""
        path = self.folder / f"index-{side.name}" / "index.idx"
        sources = Path(sys.modules["splitpy"].__file__ or "").parent.glob("index/*.py")
        stale = side is OURS and path.exists() and any(map(_newer_than(path), sources))
        command = [*side.build, "-t", self.threads, "-i", path, self.reference / "cdna.fa"]
        self._kept(path.parent.name, lambda folder: measure(command, cwd=folder), fresh=stale)
        return path

    @property
    def onlist(self) -> Path:
        def unpack(folder: Path) -> None:
            (folder / "10xv3.txt").write_bytes(gzip.decompress(shipped_onlist("10xv3").read_bytes()))

        return self._kept("onlist", unpack) / "10xv3.txt"

    @property
    def bus(self) -> Path:
        """The mapped 10x reads, as output.bus, corrected.bus and sorted.bus."""

        def make(folder: Path) -> None:
            options = ["-t", self.threads, "-i", self.index(OURS), "-x", "10xv3", "--fr-stranded"]
            measure([*OURS.map, *options, "-o", folder, *self.mates("10xv3")])
            measure(
                [*OURS.bus, "correct", "-w", self.onlist, "-o", "corrected.bus", "output.bus"], cwd=folder
            )
            measure([*OURS.bus, "sort", "-o", "sorted.bus", "corrected.bus"], cwd=folder)

        return self._kept("bus", make)


def _newer_than(path: Path) -> Callable[[Path], bool]:
    return lambda other: other.stat().st_mtime > path.stat().st_mtime
