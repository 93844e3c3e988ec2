"""What is known of each row of a matrix: its wells, its sample and its subpool."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.assay.rounds import tag_numbers
from splitpy.bus.depth import Depth
from splitpy.bus.text import barcode_lines
from splitpy.core.kernel import Array
from splitpy.formats.cells import as_tsv
from splitpy.mapping.barcodes import SAMPLE_BASES
from splitpy.workflows.count.plan import CountPlan

SAMPLE, SUBPOOL = "sample", "subpool"


class Labels(NamedTuple):
    """One of a few names for each row."""

    names: Sequence[str]
    numbers: Array  # -1 for none

    @classmethod
    def through(cls, names: Sequence[str], numbers: Array) -> "Labels":
        """From names that may repeat, or be "" for none."""
        distinct = {name: number for number, name in enumerate(filter(None, dict.fromkeys(names)))}
        return cls(list(distinct), np.array([*(distinct.get(name, -1) for name in names), -1])[numbers])

    def spelled(self) -> list[str]:
        return np.array([*self.names, ""], object)[self.numbers].tolist()


def _spelled(barcodes: Array, length: int) -> list[str]:
    return bytes(barcode_lines(barcodes, length)).decode().splitlines()


class Rows(NamedTuple):
    barcodes: Array  # as in the BUS file, with their prefixes
    length: int
    labels: dict[str, Labels]  # SAMPLE and SUBPOOL, where they are known
    wells: dict[str, Labels]  # by round

    def chosen(self, is_chosen: Array) -> "Rows":
        def narrowed(columns: dict[str, Labels]) -> dict[str, Labels]:
            return {name: Labels(one.names, one.numbers[is_chosen]) for name, one in columns.items()}

        return Rows(self.barcodes[is_chosen], self.length, narrowed(self.labels), narrowed(self.wells))

    @property
    def prefixes(self) -> Array:
        return self.barcodes >> np.uint64(2 * self.length)

    def names(self, *, with_prefixes: bool) -> list[str]:
        """As in kb's h5ad: a barcode alone, or after its prefix."""
        barcodes = _spelled(self.barcodes, self.length)
        return (
            list(map(str.__add__, _spelled(self.prefixes, SAMPLE_BASES), barcodes))
            if with_prefixes
            else barcodes
        )

    def cellranger_names(self) -> list[str]:
        """The number after a barcode is its subpool's, as after `cellranger aggr`."""
        return list(map("{}-{}".format, _spelled(self.barcodes, self.length), (self.prefixes + 1).tolist()))

    def columns(self) -> dict[str, list[str]]:
        wells = {f"{name}_well": labels for name, labels in self.wells.items()}
        return {name: labels.spelled() for name, labels in {**self.labels, **wells}.items()}

    def table(self, *, with_prefixes: bool) -> str:
        columns = self.columns()
        rows = zip(self.names(with_prefixes=with_prefixes), *columns.values(), strict=True)
        return as_tsv(itertools.chain([["barcode", *columns]], rows))

    def groups(self) -> Labels | None:
        """The rows that are called together: a subpool has its own depth, and a sample its own cells."""
        known = [
            labels
            for labels in self.labels.values()
            if len(labels.names) > 1 or labels.numbers.min(initial=0) < 0
        ]
        if len(known) < 2:
            return known[0] if known else None
        samples, subpools = known
        numbers = np.where(samples.numbers < 0, -1, samples.numbers * len(subpools.names) + subpools.numbers)
        return Labels(
            [f"{sample} in {subpool}" for sample in samples.names for subpool in subpools.names], numbers
        )


def describe_rows(plan: CountPlan, depth: Depth, length: int, *, is_reshaped: bool, by_primer: bool) -> Rows:
    """is_reshaped: replacement has moved the parts of the barcodes, so that they tell nothing."""
    assay, subpools, barcodes = plan.library.assay, plan.library.subpools, depth.barcodes
    rows = Rows(barcodes, length, {}, {})
    if is_reshaped:
        return rows
    for one in assay.rounds:
        tags = tag_numbers(one, barcodes)
        rows.wells[one.name] = Labels.through(one.wells, tags)
        if one == assay.sample_round and plan.sample_of_well:
            samples = Labels.through([plan.sample_of_well.get(well, "") for well in one.wells], tags)
            rows.labels[SAMPLE] = samples
        if by_primer and len(set(one.wells)) < len(one.wells):
            rows.labels[f"{one.name}_tag"] = Labels.through(one.tags, tags)
    if subpools:
        numbers = (rows.prefixes if plan.library.has_barcodes else barcodes).astype(np.int64)
        name = SUBPOOL if plan.library.has_barcodes else SAMPLE
        rows.labels[name] = Labels(subpools, np.where(numbers < len(subpools), numbers, -1))
    return rows
