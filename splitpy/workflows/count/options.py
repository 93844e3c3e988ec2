"""What `count` can be asked, and which of it cannot go together whatever the reads are."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from splitpy.core.errors import UsageError, suggestion
from splitpy.core.outputs import StrPath

WORKFLOWS = ("standard", "nac", "kite", "kite:10xFB")
STRANDS = ("unstranded", "forward", "reverse")
PARITIES = ("single", "paired")
CALLERS = ("knee", "classifier", "emptydrops")
FILTERS = ("bustools", *CALLERS, "none")
# The matrices that each choice of --sum writes, and what each of those adds up.
SUMS = {"none": (), "cell": ("cell",), "nucleus": ("nucleus",), "total": ("cell", "nucleus", "total")}
PARTS = {
    "cell": ("mature", "ambiguous"),
    "nucleus": ("nascent", "ambiguous"),
    "total": ("mature", "nascent", "ambiguous"),
}
ALLELES = "allele_L", "allele_R", "undecided"
_CHOICES = {"workflow": WORKFLOWS, "strand": STRANDS, "parity": PARITIES, "filter": FILTERS, "sum": SUMS}
_LOOM_NAMES = {"": "barcode,target_name", "velocyto": "CellID,Gene"}


def _default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(8, cores or 1)


@dataclass(frozen=True, kw_only=True)
class CountOptions:
    """Each field is the long flag of that name. None leaves the choice to the assay or the reference."""

    index: StrPath
    t2g: StrPath
    output: StrPath = "."

    technology: str | None = None
    assay: Any = None  # a name, a path, or what `load_assay` returns
    strand: str | None = None
    parity: str | None = None
    inleaved: bool = False
    no_name_check: bool = False
    batch_barcodes: bool = False
    num_reads: int | None = None
    num: bool = False
    keep_flags: bool = False
    aa: bool = False
    no_trim: bool = False
    contaminants: StrPath | None = None
    no_fit_check: bool = False

    onlist: StrPath | None = None
    exact_barcodes: bool = False
    replacements: StrPath | None = None
    samples: StrPath | None = None

    workflow: str | None = None
    mature: StrPath | None = None
    nascent: StrPath | None = None
    sum: str | None = None
    mm: bool = False
    tcc: bool = False
    resolution: str = "gene"
    tiers: bool = False
    bootstraps: int = 0
    seed: int | None = None

    fragment_l: float | None = None
    fragment_s: float | None = None
    no_fragment: bool = False
    quant_umis: bool = False
    matrix_to_files: bool = False
    matrix_to_directories: bool = False

    filter: str | None = None
    filter_threshold: int | None = None
    expect_cells: int | None = None
    force_cells: int | None = None
    fdr: float | None = None

    h5ad: bool | None = None
    loom: bool = False
    loom_names: str = ""
    cellranger: bool = False
    gzip: bool | None = None
    gene_names: bool = False
    no_inspect: bool = False
    delete_bus: bool = False

    threads: int = field(default_factory=_default_threads)
    lanes: int = 1
    memory: int | None = None
    tmp: StrPath | None = None
    executor: str | None = None
    jobs: int | None = None
    shards: int | None = None
    snakemake: str = ""
    overwrite: bool = False
    verbose: bool = False
    command_line: str = "splitpy.count"

    @classmethod
    def of(cls, flags: Mapping[str, Any]) -> Self:
        known = [one.name for one in fields(cls)]
        for name in flags.keys() - known:
            raise UsageError(f'count has no option "{name}"{suggestion(name, known)}')
        for name in ("index", "t2g"):
            if not flags.get(name):
                raise UsageError(f"count needs the option {name}")
        if isinstance(memory := flags.get("memory"), str):
            raise UsageError(f'memory is a number of bytes, not "{memory}"')
        return cls(**{name: value for name, value in flags.items() if value is not None})

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise UsageError(f'--{name} "{value}" is none of {", ".join(choices)}')
        if any(
            count is not None and count < 1
            for count in (self.threads, self.num_reads, self.jobs, self.shards)
        ):
            raise UsageError("-t, -N, --jobs and --shards must be at least 1")
        if (self.technology is None) == (self.assay is None):
            raise UsageError(
                "say what the reads are with either --assay (see `splitpy assays`, or give auto) "
                "or -x (see `splitpy map --list`)"
            )
        if not os.fspath(self.output):
            raise UsageError("-o is empty: name the folder for the results")
        self._check_pairs()
        if len(self.loom_titles) != 2 or not all(self.loom_titles):
            raise UsageError("--loom-names takes velocyto, or two names such as barcode,target_name")

    @property
    def loom_titles(self) -> list[str]:
        names = _LOOM_NAMES.get(self.loom_names.strip().lower(), self.loom_names)
        return [name.strip() for name in names.split(",")]

    def _check_pairs(self) -> None:
        lengths = self.fragment_l is not None
        for is_given, flag, is_met, need in (
            (self.jobs, "--jobs", self.executor, "--executor"),
            (self.shards, "--shards", self.executor, "--executor"),
            (self.snakemake, "--snakemake", self.executor, "--executor"),
            (self.keep_flags, "--keep-flags", self.num, "--num"),
            (self.no_trim, "--no-trim", self.assay is not None, "--assay"),
            (self.samples, "--samples", self.assay is not None, "--assay, which knows the wells"),
            (self.filter_threshold, "--filter-threshold", self.filter == "bustools", "--filter bustools"),
            (self.loom_names, "--loom-names", self.loom, "--loom"),
            (self.gzip is not None, "--gzip or --no-gzip", self.cellranger, "--cellranger"),
            (self.quant_umis, "--quant-umis", self.tcc, "--tcc"),
            (lengths, "--fragment-l", self.fragment_s is not None, "--fragment-s"),
            (self.fragment_s is not None, "--fragment-s", lengths, "--fragment-l"),
        ):
            if is_given and not is_met:
                raise UsageError(f"{flag} needs {need}")
        for is_given, flag, clashes, other in (
            (self.tcc, "--tcc", self.cellranger, "--cellranger, which holds genes"),
            (self.executor, "--executor", self.lanes > 1, "--lanes: each lane is a job of its own"),
            (
                self.executor,
                "--executor",
                self.num_reads,
                "-N, which counts the reads in the order of their files",
            ),
            (self.aa, "--aa", self.workflow not in (None, "standard"), f"--workflow {self.workflow}"),
            (self.tcc, "--tcc", self.gene_names, "--gene-names"),
            (
                self.lanes > 1,
                "--lanes",
                self.num,
                "--num, which numbers the reads in the order of their files",
            ),
            (
                self.matrix_to_files,
                "--matrix-to-files",
                self.matrix_to_directories,
                "--matrix-to-directories",
            ),
            (lengths, "--fragment-l", self.no_fragment or self.quant_umis, "--no-fragment or --quant-umis"),
        ):
            if is_given and clashes:
                raise UsageError(f"{flag} cannot go with {other}")
