"""One folder of counts: its matrices under kb's names, and the tables of their rows and columns."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from splitpy.bus.depth import Depth, measure_depth
from splitpy.bus.replace import Place
from splitpy.core.errors import quietly
from splitpy.core.outputs import Outputs
from splitpy.counting.genomes import two_genomes
from splitpy.counting.molecules import Rules
from splitpy.counting.options import DEFAULT_SEED, layer_name
from splitpy.counting.sizes import Sizes
from splitpy.workflows.bus_matrices import Counting, CountSummary, write_counts
from splitpy.workflows.count import tree
from splitpy.workflows.count.options import ALLELES, PARTS
from splitpy.workflows.count.plan import CountPlan
from splitpy.workflows.count.rows import SUBPOOL, Rows, describe_rows


@dataclass(frozen=True)
class Counts:
    stem: Path
    rows: Rows
    layers: dict[str, Path]  # every matrix: "" is the counts of a run without nac
    sizes: Sizes

    def file(self, suffix: str) -> Path:
        return self.stem.with_name(f"{self.stem.name}.{suffix}")

    @property
    def summed(self) -> list[Path]:
        """The matrices whose sum is all that was counted."""
        return [self.layers[name] for name in ([""] if "" in self.layers else PARTS["total"])]

    @property
    def has_prefixes(self) -> bool:
        return self.file("barcodes.prefix.txt").exists()


@dataclass(frozen=True)
class Counted:
    counts: Counts
    depth: Depth
    summary: CountSummary
    mended: Path | None  # as `Counting.mended_path`


def write_lines(path: Path, lines: Iterable[str]) -> None:
    with Outputs() as outputs:
        outputs.open(path).write_text("".join(f"{line}\n" for line in lines))


def stem_in(plan: CountPlan, folder: Path) -> Path:
    is_kite = str(plan.options.workflow).startswith("kite")
    return folder / f"cells_x_{'tcc' if plan.options.tcc else 'features' if is_kite else 'genes'}"


def write_metadata(counts: Counts) -> None:
    if counts.rows.labels or counts.rows.wells:
        with Outputs() as outputs:
            table = counts.rows.table(with_prefixes=counts.has_prefixes)
            outputs.open(counts.file("metadata.tsv")).write_text(table)


def _is_reshaped(plan: CountPlan, variant: str) -> bool:
    table = plan.replacements
    if table is None or variant != tree.MODIFIED:
        return False
    return table.place in (Place.PREFIX_START, Place.PREFIX_END) or table.old_length != table.new_length


def _count_alleles(job: Counting) -> dict[str, Path]:
    """A pass of its own over the records. Its three matrices add up to all that was counted."""
    job = replace(job, alleles=True, tiers=False, bootstraps=0, seed=None, sums={}, genomes={})
    with quietly():
        write_counts(job, measure=False)
    written = (Path(job.stem + suffix) for suffix in job.suffixes)
    return {name: path.rename(f"{job.stem}.{name}.mtx") for name, path in zip(ALLELES, written, strict=True)}


def count_records(plan: CountPlan, records: Path, folder: Path, variant: str, scratch: Path) -> Counted:
    """`folder` lies beside the files of mapping."""
    options, reference, stem = plan.options, plan.reference, stem_in(plan, folder)
    counts_reads = variant == tree.INTERNAL or not plan.library.has_umis
    bootstraps = 0 if plan.quantifies or counts_reads else options.bootstraps
    resolution = options.resolution
    if counts_reads:  # no UMI can be mended, but a read can still be shared
        resolution = "gene-em" if resolution.endswith("-em") else "gene"
    if reference.nascent:
        write_lines(scratch / "nascent.txt", reference.nascent)
    job = Counting(
        files=[records],
        stem=str(stem),
        genemap=reference.genes,
        ecmap=folder.parent / "matrix.ec",
        txnames=folder.parent / "transcripts.txt",
        genecounts=not options.tcc,
        rules=Rules(
            umi_gene=not counts_reads, multimapping=options.mm or options.tcc, count_reads=counts_reads
        ),
        split=scratch / "nascent.txt" if reference.nascent else None,
        resolution=resolution,
        tiers=options.tiers,
        bootstraps=bootstraps,
        seed=options.seed if bootstraps else None,
        threads=options.threads,
        sums={name: [PARTS["total"].index(part) for part in PARTS[name]] for name in plan.sums},
        genomes={} if options.tcc else two_genomes(reference.genes.genes),
    )
    alleles = _count_alleles(job) if reference.is_diploid and not options.tcc else {}
    is_called = variant != tree.BY_PRIMER
    mended = job.mended_path(plan.rule if is_called else None, scratch / folder.name)
    written, depth = write_counts(job, measure=True, mended=mended), measure_depth(records)
    rows = describe_rows(
        plan,
        depth,
        written.barcode_length,
        is_reshaped=_is_reshaped(plan, variant),
        by_primer=variant == tree.BY_PRIMER,
    )
    counts = Counts(stem, rows, alleles, written.sizes)
    for suffix in job.suffixes:
        name = layer_name(suffix, bool(reference.nascent))
        counts.layers[name] = Path(f"{stem}{suffix}").rename(counts.file(f"{name}.mtx".lstrip(".")))
    if not options.tcc:
        write_lines(counts.file("genes.names.txt"), reference.gene_names())
    write_metadata(counts)
    return Counted(counts, depth, written.summary, mended)


def _fragments_by_row(counts: Counts, runs: list[int], measured: Path, target: Path) -> Path:
    """flens.txt has a line for each run of files, where `quant` takes one for each row, or one for all."""
    lines = np.loadtxt(measured, np.int64, ndmin=2)
    samples = counts.rows.labels.get(SUBPOOL) or counts.rows.labels.get("sample")
    if samples is None or len(lines) == 1 or not len(samples.numbers):
        lines = lines.sum(axis=0, keepdims=True)
    else:
        by_sample = np.zeros((len(samples.names), lines.shape[1]), np.int64)
        np.add.at(by_sample, runs, lines)
        lines = by_sample[samples.numbers]
    write_lines(target, (" ".join(map(str, line)) for line in lines.tolist()))
    return target


def quantify_counts(plan: CountPlan, counts: Counts, folder: Path, variant: str, scratch: Path) -> None:
    from splitpy.workflows.quant import quantify

    options, mapping = plan.options, plan.library.mapping
    # A molecule with a UMI counts once, however long it is.
    has_lengths = not (options.no_fragment or options.quant_umis or variant == tree.WITH_UMI)
    measured = None
    if has_lengths and mapping.layout.paired:
        measured = _fragments_by_row(
            counts, mapping.samples.numbers, folder.parent / "flens.txt", scratch / "flens.txt"
        )
    quantify(
        counts.layers[""],
        ec=counts.file("ec.txt"),
        output_dir=folder,
        index=options.index,
        t2g=plan.reference.t2g,
        fragment_lengths=measured,
        fragment_mean=options.fragment_l if has_lengths else None,
        fragment_sd=options.fragment_s if has_lengths else None,
        bootstraps=options.bootstraps,
        seed=DEFAULT_SEED if options.seed is None else options.seed,
        matrix_to_files=options.matrix_to_files,
        matrix_to_directories=options.matrix_to_directories,
        threads=options.threads,
    )
