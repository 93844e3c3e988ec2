"""Noticing that a technology does not describe the reads at all, rather than mapping none of them."""

import re
from collections.abc import Sequence

import numpy as np

from splitpy.assay.layout import Layout
from splitpy.core.errors import DataError
from splitpy.core.kernel import Array
from splitpy.core.state import State
from splitpy.formats.bus import MOST_BASES
from splitpy.formats.chunks import Reads
from splitpy.formats.streams import display_name

_ENOUGH_READS = 1000  # to judge a run of files by
_MATE_SUFFIX = re.compile(rb"(/\d)?(\s.*)?$")


class FitCheck:
    """Sees batches in order. Each large run is judged by its first reads, and small ones together.

    `flag` is how the user chose the layout, such as "-x 10xv3".
    """

    def __init__(self, layout: Layout, flag: str, runs: Sequence[Sequence[str]]) -> None:
        self._layout, self._flag, self._runs = layout, flag, runs
        self._run = -1
        self._seen = np.zeros(len(runs), np.int64)
        self._longest = np.zeros((len(runs), layout.files), np.int32)

    def see(self, reads: Reads, run: int) -> None:
        self._run, seen, longest = run, self._seen, self._longest
        if not seen[run] and len(self._runs[run]) < self._layout.files:
            self._check_interleaving(reads)
        if seen[run] < _ENOUGH_READS:
            seen[run] += len(reads.records)
            longest[run] = np.maximum(longest[run], reads.records["length"].max(axis=0))
            if seen[run] >= _ENOUGH_READS:
                self._check_positions(longest[run], f"none of the first {seen[run]:,} reads")

    def state(self) -> State:
        return {"run": np.array(self._run), "longest": self._longest}

    def absorb(self, state: State) -> None:
        self._run = max(self._run, int(state["run"]))
        self._longest = np.maximum(self._longest, state["longest"])

    def finish(self, lengths: Array) -> None:
        """`lengths` counts the barcodes and the UMIs of each length, with 0 for unusable."""
        if self._run < 0:
            return
        self._check_positions(self._longest.max(axis=0), "no read")
        layout, path = self._layout, display_name(self._runs[0][0])
        for what, parts, field, counts in (
            ("barcode", layout.barcode, layout.barcode_field, lengths[0]),
            ("UMI", layout.umi, layout.umi_field, lengths[1]),
        ):
            if field and not counts[1:].any():
                raise DataError(
                    f"{path}: no read has its {what} in a {field}:Z: tag of up to {MOST_BASES} bases"
                )
            if parts and not counts[1:].any():
                raise DataError(
                    f"{path}: no read has a {what} of up to {MOST_BASES} bases where {self._flag} "
                    "puts it: give each part its stop, and check the order of the files"
                )

    def _check_positions(self, longest: Array, which_reads: str) -> None:
        layout, run = self._layout, self._runs[self._run]
        for what, parts in (("barcode", layout.barcode), ("UMI", layout.umi), ("cDNA", layout.cdna)):
            for part in parts:
                needed = part.stop or part.start + 1
                if needed > longest[part.file]:
                    whole = len(run) == layout.files
                    place = (
                        display_name(run[part.file])
                        if whole
                        else f"{display_name(run[0])}, file {part.file} of each set"
                    )
                    raise DataError(
                        f"{place}: {which_reads} has more than {longest[part.file]} bases, but "
                        f"{self._flag} needs {needed} for the {what} ({part}): check the technology, "
                        "and the order of the files"
                    )

    def _check_interleaving(self, reads: Reads) -> None:
        """Mates share a name, so sets of the wrong size show as a name that straddles two of them."""
        names = [
            [_MATE_SUFFIX.sub(b"", reads.text[at : at + size].tobytes()) for at, size in mates]
            for mates in reads.records[:2][["name", "name_length"]].tolist()
        ]
        if len(names) == 2 and names[0][-1] == names[1][0] and len({*names[0], *names[1]}) > 1:
            flat = [*names[0], *names[1]]
            mates = next(count for count, name in enumerate(flat) if name != flat[0])
            if mates > 1:
                raise DataError(
                    f"{display_name(self._runs[self._run][0])}: by their names, the reads come in sets of "
                    f"{mates}, but {self._flag} takes sets of {self._layout.files}: check its file numbers"
                )
