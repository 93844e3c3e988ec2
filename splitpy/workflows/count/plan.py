"""Everything that `count` can decide and check before it reads the first read."""

import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splitpy.assay.layout import fixed_length
from splitpy.assay.rounds import merges
from splitpy.assay.sample_sheet import read_sample_sheet
from splitpy.bus.replace import Replacements, Replacer, read_replacements
from splitpy.bus.sort import LEAST_MEMORY
from splitpy.calling.rule import Rule
from splitpy.core.errors import DataError, UsageError, note
from splitpy.core.outputs import STANDARD_STREAM, StrPath
from splitpy.counting.options import check_options
from splitpy.formats.onlist import Column, read_onlist
from splitpy.formats.streams import require_inputs
from splitpy.formats.t2g import GeneMap, check_gene_map, read_gene_names, read_names
from splitpy.formats.target_names import second_alleles, without_haplotype
from splitpy.index.store import Index
from splitpy.mapping.job import open_index
from splitpy.workflows.count.library import Library, describe_library
from splitpy.workflows.count.options import CALLERS, SUMS, CountOptions
from splitpy.workflows.count.tree import results_in


@dataclass(frozen=True)
class Reference:
    index: Index
    targets: list[str]
    genes: GeneMap
    t2g: StrPath | None  # None with `-g NONE`, where each target is a gene
    nascent: list[str]  # empty unless the three nac matrices are wanted

    @functools.cached_property
    def is_diploid(self) -> bool:
        return self.t2g is not None and second_alleles(self.targets) is not None

    def gene_names(self, *, unique: bool = True) -> list[str]:
        return read_gene_names(self.t2g, self.genes.genes, unique=unique) if self.t2g else self.genes.genes


def _listed_targets(path: StrPath, targets: Sequence[str], options: CountOptions) -> list[str]:
    names = read_names(path, unique=False)
    if not (listed := [name for name in targets if name in names]):
        found = f'has "{next(iter(names))[:60]}"' if names else "is empty"
        raise DataError(
            f'{path}: lists no target of {options.index}, such as "{targets[0]}" (it {found}): use the file '
            "that `splitpy ref --workflow nac` wrote with this index"
        )
    return listed


def _nascent_targets(targets: list[str], genes: GeneMap, options: CountOptions) -> list[str]:
    lists = options.mature is not None or options.nascent is not None
    if options.workflow not in (None, "nac") and lists:
        raise UsageError(f"-c1 and -c2 are for --workflow nac, not {options.workflow}")
    is_asked = options.workflow == "nac" or lists
    if not is_asked and (options.workflow or options.assay is None):
        return []
    # `ref` names a gene's nascent transcript as the gene, and lists it beside the mature ones.
    has_several = np.bincount(genes.gene_of + 1, minlength=len(genes.genes) + 1)[1:] > 1
    as_genes = [
        name
        for name, gene in zip(targets, genes.gene_of.tolist(), strict=True)
        if gene >= 0 and genes.genes[gene] in (name, without_haplotype(name)) and has_several[gene]
    ]
    mature = set() if options.mature is None else set(_listed_targets(options.mature, targets, options))
    if options.nascent is not None:
        nascent = _listed_targets(options.nascent, targets, options)
    else:
        nascent = [name for name in targets if name not in mature] if mature else as_genes
    if both := next((name for name in nascent if name in mature), None):
        raise DataError(
            f'{options.mature} and {options.nascent} both list "{both}": -c1 is mature, -c2 nascent'
        )
    if as_genes and lists and set(nascent).isdisjoint(as_genes):
        raise DataError(f'-c1 and -c2 look swapped: "{as_genes[0]}" is a nascent target, and belongs in -c2')
    if is_asked and not nascent:
        raise UsageError(
            f"{options.index} shows no nascent targets: list them with -c2, or build the index with "
            "`splitpy ref --workflow nac`"
        )
    return nascent if is_asked or 2 * len(nascent) > len(genes.genes) else []


def _read_reference(options: CountOptions) -> Reference:
    index = open_index(options.index, aa=options.aa)
    index.verify(options.threads)
    targets = index.target_names
    if os.fspath(options.t2g).upper() == "NONE":
        t2g, genes = None, GeneMap(targets, np.arange(len(targets), dtype=np.int32))
    else:
        t2g, genes = options.t2g, check_gene_map(options.t2g, targets)
    return Reference(index, targets, genes, t2g, _nascent_targets(targets, genes, options))


@dataclass(frozen=True)
class CountPlan:
    options: CountOptions
    library: Library
    reference: Reference
    onlist: list[Column] | None
    replacements: Replacements | None
    sample_of_well: dict[str, str]
    inputs: list[StrPath]

    @property
    def quantifies(self) -> bool:
        options, library = self.options, self.library
        counts_reads = not library.has_umis or bool(library.mapping.layout.tag)
        return options.tcc and (counts_reads or options.quant_umis) and not self.reference.nascent

    @property
    def merges_primers(self) -> bool:
        return merges(self.library.assay)

    @property
    def sums(self) -> tuple[str, ...]:
        default = "none" if self.options.assay is None else "total"
        return SUMS[self.options.sum or default] if self.reference.nascent else ()

    @property
    def writes_h5ad(self) -> bool:
        return self.options.assay is not None if self.options.h5ad is None else self.options.h5ad

    @property
    def has_cells(self) -> bool:
        """Whether some barcodes are cells and others are not, so that a knee has a meaning."""
        is_plate = bool(self.library.mapping.layout.tag)  # Smart-seq3: each barcode is a well with a cell
        return self.library.has_barcodes and self.library.has_umis and not (self.options.tcc or is_plate)

    @property
    def filter(self) -> str:
        options = self.options
        is_implied = (
            (options.assay is not None and self.has_cells) or options.force_cells or options.expect_cells
        )
        return options.filter or ("knee" if is_implied else "none")

    @property
    def rule(self) -> Rule | None:
        """None where the filter is none of ours."""
        options = self.options
        if self.filter not in CALLERS:
            return None
        return Rule(self.filter, options.expect_cells, options.force_cells, options.fdr)


def _check_counting(plan: CountPlan) -> None:
    options, library, layout = plan.options, plan.library, plan.library.mapping.layout
    check_options(
        resolution=options.resolution,
        tiers=options.tiers,
        bootstraps=0 if plan.quantifies else options.bootstraps,
        genecounts=not options.tcc,
        multiplicities=not library.has_umis,
        multimapping=options.mm,
    )
    for flag, is_given in (
        ("--fragment-l", options.fragment_l is not None),
        ("--no-fragment", options.no_fragment),
        ("--quant-umis", options.quant_umis),
        ("--matrix-to-files", options.matrix_to_files),
        ("--matrix-to-directories", options.matrix_to_directories),
    ):
        if is_given and not plan.quantifies:
            raise UsageError(f"{flag} is for abundances, which take --tcc, reads without UMIs, and no nac")
    if options.fragment_l is not None and options.fragment_s is not None:
        from splitpy.quant.lengths import Fragments

        if layout.paired:
            raise UsageError("--fragment-l is for single reads: the lengths of pairs are measured")
        Fragments.normal(options.fragment_l, options.fragment_s)
    if options.sum not in (None, "none") and not plan.reference.nascent:
        raise UsageError("--sum adds up the matrices of --workflow nac")
    if options.gene_names and not (plan.writes_h5ad or options.loom):
        note("--gene-names changes only --h5ad and --loom: the names are in the file *.genes.names.txt")
    if options.replacements and layout.tag:
        raise UsageError(f"-r cannot go with {library.flag}")
    if options.workflow == "kite:10xFB" and (fixed_length(layout.barcode), library.learns_onlist) != (
        16,
        False,
    ):
        raise UsageError("--workflow kite:10xFB is for 10x version 3: give -x 10xv3")
    if options.seed is not None and not options.bootstraps:
        raise UsageError("--seed has no use without --bootstraps")


def _check_filter(plan: CountPlan) -> None:
    options, library = plan.options, plan.library
    if plan.filter != "none" and not (library.has_barcodes and library.has_umis):
        raise UsageError(f"--filter needs cell barcodes and UMIs, which {library.flag} lacks")
    if plan.rule and options.tcc:
        raise UsageError(f"--filter {plan.filter} judges genes, so it cannot go with --tcc")
    if plan.filter == "bustools" and len(library.subpools) > 1:
        raise UsageError("--filter bustools cannot tell samples apart: use --filter knee")
    for flag in ("expect_cells", "force_cells", "fdr"):
        if getattr(options, flag) is not None and plan.filter not in CALLERS:
            raise UsageError(f"--{flag.replace('_', '-')} needs --filter {', '.join(CALLERS)}")


def check_barcode_length(plan: CountPlan, length: int) -> None:
    if plan.onlist and (listed := sum(column.length for column in plan.onlist)) != length:
        raise DataError(
            f"{plan.library.onlist}: lists barcodes of {listed} bases, but those of {plan.library.flag} have "
            f"{length}: check that the on-list belongs to the technology"
        )
    if plan.replacements:
        Replacer(plan.replacements, length)


def _read_sheet(library: Library, path: StrPath | None) -> dict[str, str]:
    if path is None:
        return {}
    if library.assay.sample_round is None:
        raise UsageError(f"--samples gives wells to samples, but {library.flag} has no round of wells")
    return read_sample_sheet(path, library.assay.sample_round.wells)


def input_files(reads: Sequence[StrPath], library: Library, options: CountOptions) -> list[StrPath]:
    """All that the job reads. One that is missing is an error."""
    named = [options.index, options.mature, options.nascent, options.replacements, options.samples]
    named += [options.contaminants, library.onlist, *reads, *library.assay.sources]
    named += [path for run in library.mapping.samples.runs for path in run]
    named += [] if os.fspath(options.t2g).upper() == "NONE" else [options.t2g]
    paths = [path for path in named if path is not None and path != STANDARD_STREAM]
    require_inputs(paths)
    return paths


def make_plan(reads: Sequence[StrPath], options: CountOptions) -> CountPlan:
    """The quick checks come first."""
    if options.memory is not None and options.memory < LEAST_MEMORY:
        raise UsageError(f"{options.memory:,} bytes of memory are too few: give a size such as 500M or 4G")
    library = describe_library(reads, options)
    inputs = input_files(reads, library, options)
    results_in(options.output, library).check(inputs, overwrite=options.overwrite)
    plan = CountPlan(
        options=options,
        library=library,
        sample_of_well=_read_sheet(library, options.samples),
        replacements=None if options.replacements is None else read_replacements(options.replacements),
        reference=_read_reference(options),
        onlist=None if library.onlist is None else read_onlist(library.onlist),
        inputs=inputs,
    )
    _check_counting(plan)
    _check_filter(plan)
    parts = library.mapping.layout.barcode
    if parts and all(part.stop for part in parts):
        check_barcode_length(plan, fixed_length(parts))
    return plan
