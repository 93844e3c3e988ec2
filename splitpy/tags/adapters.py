"""Trimming the 3' ends of raw reads as cutadapt does: dark cycles, then an adapter, then a minimum length."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.errors import UsageError
from splitpy.core.kernel import Array, Row, kernel, widen
from splitpy.formats.chunks import NO_QUALITIES, Reads
from splitpy.tags.adapters_search import LONGEST_ADAPTER, Search, adapter_start, compile_search

G = ord("G")
RULE = np.dtype([(field, "i8") for field in ("first_adapter", "stop_adapter", "cutoff", "min_length")])
TALLY = np.dtype(
    [
        (field, "i8")
        for field in ("poly_g_reads", "poly_g_bases", "adapter_reads", "adapter_bases", "short_reads")
    ]
)


class EndTrim(NamedTuple):
    """What is done to the reads of one file, with cutadapt's option for it."""

    adapters: Sequence[str] = ()  # -a
    poly_g: int = 0  # --nextseq-trim: a quality, or 0 for no such trimming
    min_length: int = 0  # -m


def adapter_fault(sequence: str) -> str | None:
    """Why this cannot be an adapter, if so."""
    if not sequence or set(sequence) - set("ACGTacgt"):
        return f'the adapter "{sequence}" must consist of A, C, G and T'
    if len(sequence) > LONGEST_ADAPTER:
        return f"an adapter may have at most {LONGEST_ADAPTER:,} bases, not {len(sequence):,}"
    return None


@kernel(inline=True)
def _bright_length(text: Array, record: Row, cutoff: int) -> int:
    """Cut where the qualities' shortfall, summed from the end, peaks. A G falls short by 1.

    Two-colour instruments call a cycle without signal a confident G.
    """
    kept, shortfall, peak = widen(record.length), 0, 0
    for place in range(record.length - 1, -1, -1):
        if text[np.uint64(record.bases + place)] == G:
            shortfall += 1
        elif record.quals == NO_QUALITIES:
            break
        else:
            shortfall += cutoff - widen(text[np.uint64(record.quals + place)])
        if shortfall < 0:
            break
        if shortfall > peak:
            kept, peak = place, shortfall
    return kept


@kernel
def _trim(rules: Array, search: Search, reads: Reads, long_enough: Array, tallies: Array) -> None:
    for read in range(len(reads.records)):
        long_enough[read] = True
        for file in range(len(rules)):
            rule, record, tally = rules[file], reads.records[read, file], tallies[file]
            bright = _bright_length(reads.text, record, rule.cutoff) if rule.cutoff else widen(record.length)
            kept = adapter_start(
                search, rule.first_adapter, rule.stop_adapter, reads.text, record.bases, bright
            )
            tally.poly_g_reads += bright < record.length
            tally.poly_g_bases += record.length - bright
            tally.adapter_reads += kept < bright
            tally.adapter_bases += bright - kept
            record.length = kept
            if kept < rule.min_length:
                tally.short_reads += 1
                long_enough[read] = False


class AdapterTrimmer:
    """One worker's trimmer. `tallies`, a TALLY for each file, counts all that it has trimmed."""

    def __init__(
        self, files: Sequence[EndTrim], error_rate: float = 0.1, min_overlap: int = 3, phred64: bool = False
    ) -> None:
        sequences = [sequence for file in files for sequence in file.adapters]
        for sequence in sequences:
            if fault := adapter_fault(sequence):
                raise UsageError(fault)
        if not 0 <= error_rate < 0.5:
            raise UsageError(f"an adapter's error rate must be at least 0 and under 0.5, not {error_rate}")
        if min_overlap < 1:
            raise UsageError(f"an adapter's minimum overlap must be 1 or more, not {min_overlap}")
        self._search = compile_search(sequences, error_rate, min_overlap)
        self._rules = np.zeros(len(files), RULE)
        counts = [len(file.adapters) for file in files]
        self._rules["stop_adapter"] = np.cumsum(counts)
        self._rules["first_adapter"] = self._rules["stop_adapter"] - counts
        self._rules["cutoff"] = [file.poly_g and file.poly_g + (64 if phred64 else 33) for file in files]
        self._rules["min_length"] = [file.min_length for file in files]
        self._long_enough = Buffer(np.bool_)
        self.tallies = np.zeros(len(files), TALLY)

    def __call__(self, reads: Reads) -> Array:
        """Shorten the records in place. Returns bool[reads], reused: whether every mate is long enough."""
        long_enough = self._long_enough.shaped(len(reads.records))
        _trim(self._rules, self._search, reads, long_enough, self.tallies)
        return long_enough
