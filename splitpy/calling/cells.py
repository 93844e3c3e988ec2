"""Which barcodes are cells. Every method starts from each sample's knee."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splitpy.calling.knee import Array, find_knee
from splitpy.calling.rows import Blocks, Rows, Split
from splitpy.calling.rule import DEFAULT_FDR, Rule
from splitpy.core.errors import UsageError, note, warn

_KNEE = Rule()
_BLOCK_ROWS = 1 << 14


class Call(NamedTuple):
    """What was done for one sample."""

    method: str
    cut: float | None  # the molecules that make a cell, before any test. None where there is no knee
    cells: int
    remark: str


class Cells(NamedTuple):
    is_cell: Array  # a sample with no knee keeps all of its rows
    calls: list[Call]  # by sample

    @property
    def found(self) -> bool:
        return any(call.cut is not None for call in self.calls)

    def tell(self, sample_names: Sequence[str] = ()) -> None:
        for number, call in enumerate(self.calls):
            name = sample_names[number] if sample_names else str(number + 1) if len(self.calls) > 1 else ""
            say = warn if call.cut is None else note
            say(f"sample {name}: {call.remark}" if name else call.remark)


def _some(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def _cut_sample(descending: Array, rule: Rule) -> Call:
    present = int(np.count_nonzero(descending))
    if not present:
        return Call(rule.method, None, len(descending), "There is no knee, as no barcode has a molecule.")
    if rule.force_cells:
        cells = min(rule.force_cells, present)
        remark = f"--force-cells takes the largest {_some(cells, 'barcode')}"
        remark += "" if rule.method == "knee" else f" in place of {rule.method}"
        remark += "." if cells == rule.force_cells else ": no more have a molecule."
        return Call("forced", float(descending[cells - 1]), cells, remark)

    cut, where = find_knee(descending, rule.expect_cells), "The knee lies at"
    if cut is None and rule.expect_cells:
        # Cells lie within an order of magnitude of their 99th percentile (Zheng et al. 2017).
        large = descending[min(rule.expect_cells, present) // 100]
        cut = max(1, int(np.ceil(large / 10)))
        where = f"There is no knee near {_some(rule.expect_cells, 'cell')}; a tenth of a large cell is"
    if cut is None:
        remark = (
            "There is no knee: the barcodes do not fall into cells and background, so the unfiltered matrix "
            f"is kept, with {_some(len(descending), 'barcode')}. --expect-cells or --force-cells sets a cut."
        )
        return Call(rule.method, None, len(descending), remark)
    cells = int(np.count_nonzero(descending >= cut))
    return Call(
        rule.method, cut, cells, f"{where} {_some(cut, 'molecule')}, which leaves {_some(cells, 'cell')}."
    )


def _for_each_row(values: Array | None, name: str, rows: int) -> Array | None:
    if values is not None and np.shape(values) != (rows,):
        raise UsageError(f"{name} must have one value for each of the matrix's {rows:,} rows")
    return None if values is None else np.asarray(values)


def _cut_samples(umis: Array, rule: Rule, sample: Array | None) -> tuple[Cells, dict[int, Split]]:
    umis = umis.round(2)  # the shares of a molecule do not add up to exactly one
    order = np.argsort(-umis, kind="stable")
    groups = [order]
    if (sample := _for_each_row(sample, "sample", len(umis))) is not None:
        order = order[np.argsort(sample[order], kind="stable")]
        starts = np.searchsorted(sample[order], np.arange(int(sample.max(initial=0)) + 1))
        groups = np.split(order, starts)[1:]
    cells, splits = Cells(np.zeros(len(umis), np.bool_), []), {}
    for number, rows in enumerate(groups):
        call = _cut_sample(umis[rows], rule)
        cells.calls.append(call)
        above, below = np.split(rows, [call.cells])
        cells.is_cell[above] = True
        if call.cut is not None and call.cells:
            splits[number] = Split(above, below[umis[below] > 0])
    return cells, splits


def call_by_size(umis: Array, rule: Rule = _KNEE, sample: Array | None = None) -> Cells:
    """The knee, from the molecules of each row. `sample` numbers each row's; -1 is none, and no cell."""
    if rule.needs_matrix:
        raise UsageError(f"{rule.method} needs the matrix, not only its rows' sums")
    return _cut_samples(np.asarray(umis, np.float64).ravel(), rule, sample)[0]


def call_in_blocks(
    blocks: Blocks,
    gene_names: Sequence[str],
    rule: Rule = _KNEE,
    *,
    reads: Array | None = None,
    sample: Array | None = None,
    tested: Blocks | None = None,
    threads: int = 1,
) -> Cells:
    """As `call_cells`, for a matrix that need not fit in memory. `tested` takes its place after the knee."""
    umis = np.concatenate([np.zeros(0), *(counts.sum(axis=1) for _, counts in blocks())])
    reads = _for_each_row(reads, "reads", len(umis))
    cells, splits = _cut_samples(umis, rule, sample)
    if not rule.needs_matrix or not splits:
        return cells

    rows = Rows(tested or blocks, gene_names, umis, reads)
    if rule.method == "classifier":
        from splitpy.calling.classifier import classify

        verdicts = classify(rows, list(splits.values()))
    else:
        from splitpy.calling.emptydrops import recover

        verdicts = recover(rows, list(splits.values()), rule.fdr or DEFAULT_FDR, threads)
    for (number, split), (chosen, remark) in zip(splits.items(), verdicts, strict=True):
        cells.is_cell[split.above], cells.is_cell[chosen] = False, True
        call = cells.calls[number]
        cells.calls[number] = call._replace(cells=len(chosen), remark=f"{call.remark} {remark}")
    return cells


def call_cells(
    counts: Any,
    gene_names: Sequence[str],
    rule: Rule = _KNEE,
    *,
    reads: Array | None = None,
    sample: Array | None = None,
    threads: int = 1,
) -> Cells:
    """`counts` is a scipy matrix of molecules, barcodes by genes.

    The arrays have a value for each row. Its reads serve the classifier.
    """
    from scipy import sparse

    counts = sparse.csr_array(counts)
    if counts.shape[1] != len(gene_names):
        raise UsageError(f"there are {len(gene_names):,} gene names for {counts.shape[1]:,} columns")
    starts = range(0, counts.shape[0], _BLOCK_ROWS)
    return call_in_blocks(
        lambda: ((first, counts[first : first + _BLOCK_ROWS]) for first in starts),
        gene_names,
        rule,
        reads=reads,
        sample=sample,
        threads=threads,
    )
