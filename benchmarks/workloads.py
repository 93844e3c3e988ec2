"""The inputs of the benchmarks: made when first needed, and kept in a folder for the next time."""

import gzip
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.timing import SPLITPY, Command, measure
from splitpy.formats.bus import BusReader
from splitpy.formats.fasta import read_genome, write_record
from splitpy.formats.onlist import shipped_onlist


class Side(NamedTuple):
    """The words that start each command: splitpy's, or those of the tools that it stands in for."""

    name: str
    split: list[str]
    build: list[str]
    map: list[str]
    bus: list[str]
    count: list[str]
    contigs: list[str]


OURS = Side(
    "splitpy", *([*SPLITPY, command] for command in ("split", "index", "map", "bus", "count", "contigs"))
)
PEERS = Side(
    "peers",
    ["splitcode"],
    ["kallisto", "index"],
    ["kallisto", "bus"],
    ["bustools"],
    ["kb", "count"],
    ["klue", "distinguish"],
)


class Genome(NamedTuple):
    name: str
    flags: tuple[object, ...]  # of the simulator


SMALL = Genome("5M", ("--genes", 2_600))  # named for the k-mers of their cDNA
LARGE = Genome("70M", ("--genes", 36_000, "--gene-length", 8_000))
STRAIN = Genome("100M", ("--genes", 7_700))  # and this one for its bases
_STRAIN_DIVERGENCE = 0.005
_NOISY_LONG_READS = ("--error-rate", 0.03, "--indel-rate", 0.02)


@dataclass(frozen=True)
class Workloads:
    """All assays share one simulated genome, and so one index."""

    root: Path
    reads: int
    threads: int
    genome: Genome = SMALL

    @property
    def folder(self) -> Path:
        return self.root.resolve() / f"{self.genome.name}-k-mers"

    def _kept(self, name: str, make: Callable[[Path], object]) -> Path:
        """The folder of this name, which `make` fills unless it has done so before."""
        folder = self.folder / name
        if not (folder / ".whole").exists():
            print(f"making {folder}", file=sys.stderr)
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            make(folder)
            (folder / ".whole").touch()
        return folder

    def _simulated(self, name: str, *flags: object) -> Path:
        command = [*SPLITPY, "simulate", "-t", self.threads, *self.genome.flags, *flags]
        return self._kept(name, lambda folder: measure([*command, "-o", folder]))

    def run(self, assay: str) -> Path:
        sizes = ["-n", self.reads, "--cells", min(max(20, self.reads // 4000), 3000)]
        noise = _NOISY_LONG_READS if assay.endswith("long") else ()
        return self._simulated(f"{assay}-{self.reads}", "-x", assay, *sizes, *noise)

    def mates(self, assay: str) -> list[Path]:
        return sorted(self.run(assay).glob("R?.fastq.gz"))

    @property
    def reference(self) -> Path:
        return self._simulated("reference", "--reference-only")

    @property
    def strains(self) -> list[Path]:
        """The genome, and a copy with substitutions."""
        genome = self.reference / "genome.fa"

        def make(folder: Path) -> None:
            random = np.random.default_rng(1)
            shifted = np.frombuffer(bytes.maketrans(b"ACGTacgt", b"CGTAcgta"), np.uint8)
            with open(folder / "genome.fa", "wb") as file:
                for name, sequence in read_genome(genome):
                    bases = np.frombuffer(sequence, np.uint8).copy()
                    sites = random.integers(len(bases), size=int(len(bases) * _STRAIN_DIVERGENCE))
                    bases[sites] = shifted[bases[sites]]
                    write_record(file.write, name, bytearray(bases))

        return [genome, self._kept("strain", make) / "genome.fa"]

    def build(self, side: Side, *, d_list: bool = True) -> Command:
        """It writes index.idx, of the transcripts."""
        genome = ["-d", self.reference / "genome.fa"] if d_list else []
        return [*side.build, "-t", self.threads, "-i", "index.idx", *genome, self.reference / "cdna.fa"]

    def _index_folder(self, side: Side, d_list: bool = True) -> str:
        return f"index-{side.name}{'' if d_list else '-no-d-list'}"

    def index(self, side: Side, *, d_list: bool = True) -> Path:
        command = self.build(side, d_list=d_list)
        return self._kept(self._index_folder(side, d_list), lambda to: measure(command, cwd=to)) / "index.idx"

    def keep_index(self, side: Side, built: Path) -> None:
        """One that a job has built, which spares building it again."""
        self._kept(self._index_folder(side), lambda folder: shutil.copy(built, folder))

    @property
    def salmon_index(self) -> Path:
        command = [
            "salmon",
            "--no-version-check",
            "index",
            "-p",
            self.threads,
            "-t",
            self.reference / "cdna.fa",
        ]
        return self._kept("index-salmon", lambda folder: measure([*command, "-i", folder]))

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

        return self._kept(f"bus-{self.reads}", make)

    def records(self, count: int) -> Path:
        """A run's corrected records, again and again with other UMIs, as from a deeper library."""

        def make(folder: Path) -> None:
            random, left = np.random.default_rng(1), count
            with open(folder / "records.bus", "wb") as file:
                while left:
                    with BusReader([self.bus / "corrected.bus"]) as reader:
                        file.write(b"" if file.tell() else reader.header.to_bytes())
                        change = random.integers(4**reader.header.umi_length, dtype=np.uint64)
                        for records in reader.batches():
                            records["umi"] ^= change
                            left -= file.write(records[:left].tobytes()) // records.itemsize

        return self._kept(f"records-{count}", make) / "records.bus"
