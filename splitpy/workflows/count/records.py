"""The sorted BUS files of a `count`, made from the first."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from splitpy.assay.rounds import merge_primers
from splitpy.bus.batches import selected
from splitpy.bus.replace import Replacer
from splitpy.bus.sort import Sorter
from splitpy.bus.spill import Spill
from splitpy.core.errors import DataError
from splitpy.core.kernel import Array
from splitpy.core.outputs import Outputs
from splitpy.formats.bus import BusReader
from splitpy.workflows import bus_correct
from splitpy.workflows.bus_allowlist import allowlist
from splitpy.workflows.count.options import CountOptions
from splitpy.workflows.count.plan import CountPlan

_NO_UMI = np.uint64(2**64 - 1)


def make_spill(scratch: Path) -> Spill:
    return Spill(os.fspath(scratch), "choose another folder with --tmp")


def make_sorter(options: CountOptions, spill: Spill) -> Sorter:
    keep_flags = options.keep_flags or not options.num
    return Sorter(memory=options.memory, spill=spill, threads=options.threads, keep_flags=keep_flags)


class Rewriter:
    def __init__(self, plan: CountPlan, scratch: Path) -> None:
        self.plan, self.scratch = plan, scratch

    def _sort(
        self, source: Path, target: Path, change: Callable[[Array], Array], barcode_length: int | None = None
    ) -> None:
        """Sort a file with its barcodes changed."""
        with Outputs() as outputs, make_spill(self.scratch) as spill:
            sorter, output = make_sorter(self.plan.options, spill), outputs.open(target)
            with BusReader([source], "sorting") as reader:
                for records in reader.batches():
                    records["barcode"] = change(records["barcode"])
                    sorter.add(records)
            output.write(reader.header._replace(barcode_length=barcode_length or reader.header[0]).to_bytes())
            sorter.write(output)

    def merge_primers(self, source: Path, target: Path) -> None:
        self._sort(source, target, lambda barcodes: merge_primers(self.plan.library.assay, barcodes))

    def replace(self, source: Path, target: Path) -> None:
        assert self.plan.replacements
        with BusReader([source]) as reader:
            replacer = Replacer(self.plan.replacements, reader.header.barcode_length)
        self._sort(source, target, lambda barcodes: replacer.replace(barcodes)[0], replacer.new_length)

    def learn_and_correct(
        self,
        source: Path,
        target: Path,
        onlist: Path,
        *,
        exact: bool,
        knee: bool,
        threshold: int | None = None,
    ) -> bus_correct.CorrectSummary:
        """List the common barcodes in `onlist`, and keep the records that are on it or near it."""
        if not allowlist(files=[source], output=onlist, threshold=threshold, knee=knee).barcodes:
            raise DataError(
                f"no barcode has enough mapped reads to be listed in {onlist.name}: "
                + (
                    "lower --filter-threshold"
                    if threshold
                    else "give -w FILE or -w NONE, and no --filter bustools"
                )
            )
        corrected = self.scratch / "corrected.bus"
        summary = bus_correct.correct(
            files=[source], output=corrected, onlist=onlist, exact=exact, indels=knee and not exact
        )
        self._sort(corrected, target, lambda barcodes: barcodes)
        corrected.unlink()
        return summary


def part_by_umi(source: Path, with_umi: Path, internal: Path) -> None:
    """Smart-seq3's reads from the 5' end of a molecule have a UMI, and the others have none."""
    with Outputs() as outputs, BusReader([source]) as reader:
        targets = outputs.open(with_umi), outputs.open(internal)
        for target in targets:
            target.write(reader.header.to_bytes())
        for records in reader.batches():
            has_umi = records["umi"] != _NO_UMI
            targets[0].write(selected(records, has_umi))
            targets[1].write(selected(records, ~has_umi))
