"""`splitpy bus allowlist`: an on-list learned from the barcodes' frequencies."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from splitpy.bus.batches import BY_BARCODE, checked_batches, run_starts
from splitpy.bus.text import barcode_lines
from splitpy.bus.totals import SAMPLE_STEP, BarcodeTally, Totals, sampled_threshold
from splitpy.core.dna import decode_barcode
from splitpy.core.errors import DataError, UsageError, note, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import Outputs, StrPath
from splitpy.formats.bus import MOST_BASES, BusReader


class AllowlistSummary(NamedTuple):
    barcodes: int  # those listed
    threshold: int  # the reads that a barcode needs; with several knees, the lowest


class NoKneeError(DataError):
    """The frequencies do not tell cells from the other barcodes."""


def _above_knees(pieces: Iterable[Totals], length: int, name: str) -> tuple[Array, int]:
    """The barcodes, without their prefixes, and the lowest knee. Each prefix is a sample with its own."""
    from splitpy.calling.knee import find_knee

    barcodes, reads = map(np.concatenate, zip(*(totals[:2] for totals in pieces), strict=True))
    samples = barcodes >> np.uint64(2 * length)
    starts = run_starts(samples)
    knees = [find_knee(some) for some in np.split(reads, starts[1:])]
    if not any(knees):
        raise NoKneeError(
            f"{name}: the barcodes' frequencies have no knee: give a threshold with -f, or use an on-list"
        )
    if None in knees:
        sample = decode_barcode(int(samples[starts[knees.index(None)]]), MOST_BASES - length)
        warn(f"{knees.count(None)} samples, such as {sample}, have no knee: all their barcodes are listed")
    thresholds = np.repeat([knee or 0 for knee in knees], np.diff(starts, append=len(reads)))
    return np.unique(barcodes[reads >= thresholds] & np.uint64(4**length - 1)), min(filter(None, knees))


def allowlist(
    *, files: Sequence[StrPath], output: StrPath, threshold: int | None = None, knee: bool = False
) -> AllowlistSummary:
    """List the barcodes of a sorted file that have `threshold` reads or more.

    Without one, it is that of bustools, or with `knee` the knee of each sample's frequencies.
    """
    if threshold is not None and threshold < 0:
        raise UsageError(f"the threshold must be a number of reads, not {threshold}")
    if threshold and knee:
        raise UsageError("--knee finds the threshold, so -f cannot go with it")
    with Outputs(files) as outputs, BusReader(files, "counting barcodes") as reader:
        target, length = outputs.open(output), reader.header.barcode_length
        batches, tally = checked_batches(reader, BY_BARCODE, size=SAMPLE_STEP), BarcodeTally()
        if knee:
            barcodes, threshold = _above_knees(tally.of(batches), length, reader.name)
            target.write(barcode_lines(barcodes, length))
            note(f"listed {len(barcodes):,} barcodes above the knee, at {threshold:,} reads")
            return AllowlistSummary(len(barcodes), threshold)
        sampled = tally.last.barcodes
        if not threshold:
            threshold, sampled = sampled_threshold(batches, tally, length)
        target.write(barcode_lines(sampled, length))
        listed, unfinished = len(sampled), np.intersect1d(sampled, tally.last.barcodes)
        for totals in tally.of(batches):
            barcodes = totals.barcodes[(totals.reads >= threshold) & ~np.isin(totals.barcodes, unfinished)]
            target.write(barcode_lines(barcodes, length))
            listed += len(barcodes)
    note(f"listed {listed:,} barcodes that have {threshold:,} reads or more")
    return AllowlistSummary(listed, threshold)
