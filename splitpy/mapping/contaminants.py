"""Removing reads that match a FASTA of rRNA or repeats.

The rule follows `bowtie2 --local` (Langmead and Salzberg 2012) without its gaps: exact seeds at intervals,
each extended along the contaminant, and a least score that grows with the read's length. Seeds are k-mers of
an ordinary index, whose text is what they are extended along.
"""

import math
import os
import re
import tempfile
import threading
from collections.abc import Iterator

import numpy as np

from splitpy.assay.layout import Layout
from splitpy.core.buffers import Buffer
from splitpy.core.dna import CODE_OF
from splitpy.core.errors import DataError, file_error
from splitpy.core.intrinsics import pack_32_bases
from splitpy.core.kernel import Array, kernel
from splitpy.core.outputs import Outputs, StrPath
from splitpy.formats.chunks import RECORD, Reads
from splitpy.formats.fasta import read_fasta
from splitpy.index.build import Options, write_index
from splitpy.index.dlist import make_d_list
from splitpy.index.kmers import base_mask, i64, u64
from splitpy.index.lookup import TEXT_MARGIN, Kmers, Text, kmers_of
from splitpy.index.memory import Budget
from splitpy.index.probes import NO_ANSWER, Probes, look_up, make_probes, place_of
from splitpy.index.store import Index
from splitpy.index.table import Table
from splitpy.mapping.barcodes import compile_layout

K, STRIDE = 19, 7
GROUP = 16  # seeds
MATCH, MISMATCH = 2, 5
GIVE_UP = 30  # an extension ends this far below its best score
LONGEST_RUN = 4  # further repeats of one base score nothing, so poly(A) is no evidence
_STRETCH = re.compile(b"[ACGT]{%d,}" % K)
_AS_DNA = bytes.maketrans(b"acgtuU", b"ACGTTT")


def _stretches(fasta: StrPath) -> Iterator[bytes]:
    """As one target, since names and colours do not matter. Databases of rRNA come as RNA, and aligned."""
    for record in read_fasta(fasta):
        for stretch in _STRETCH.findall(record.sequence.translate(_AS_DNA, b"-.")):
            yield b">0\n%b\n" % stretch


def _index(fasta: StrPath, folder: str, threads: int, memory: int) -> Kmers:
    cleaned, path = os.path.join(folder, "contaminants.fa"), os.path.join(folder, "contaminants.idx")
    with Outputs() as outputs:
        output = outputs.open(cleaned)
        for record in _stretches(fasta):
            output.write(record)
        if not output.size:
            raise DataError(f"{fasta}: has no sequence of {K} bases: give a FASTA file of rRNA or repeats")
    options = Options(
        k=K,
        m=None,
        make_unique=False,
        distinguish=True,
        ec_max_size=None,
        d_list=(),
        overhang=1,
        threads=threads,
        budget=Budget.of(memory),
        folder=folder,
    )
    with Outputs() as outputs:
        write_index([cleaned], outputs.open(path), options)
    # Copies, because a network file system cannot remove a folder while a file in it is mapped.
    k, m, text, table, _ = kmers_of(Index(path))
    no_d_list = make_d_list(np.zeros(0, np.uint64), k, m)
    return Kmers(k, m, Text(*map(np.copy, text)), Table(*map(np.copy, table)), no_d_list)


@kernel(inline=True)
def _extends_run(text: Array, at: int, start: int) -> bool:
    same = at - start >= LONGEST_RUN
    for back in range(1, LONGEST_RUN + 1 if same else 0):
        same &= CODE_OF[text[u64(at - back)]] == CODE_OF[text[u64(at)]]
    return same


@kernel(helper=True)
def _extension(
    words: Array, position: int, reverse: int, text: Array, at: int, step: int, start: int, stop: int
) -> int:
    """The best score of a walk from text[at] and its `position` in the index, inside start..stop."""
    score = best = 0
    while start <= at < stop and TEXT_MARGIN <= position < 32 * len(words) - TEXT_MARGIN:
        base = i64(words[u64(position >> 5)] >> u64(2 * (position & 31))) & 3
        if CODE_OF[text[u64(at)]] != base ^ 3 * reverse:
            score -= MISMATCH
            if score < best - GIVE_UP:
                break
        elif not _extends_run(text, at, start):
            score += MATCH
            best = max(best, score)
        at, position = at + step, position + (-step if reverse else step)
    return best


@kernel(inline=True)
def _score(words: Array, place: int, text: Array, at: int, start: int, stop: int) -> int:
    """Of the best stretch around a seed, which is at text[at] and at a `place` in the index."""
    reverse = place & 1
    position = (place >> 1) + reverse * (K - 1)
    right = _extension(words, position, reverse, text, at, i64(1), start, stop)
    return right + _extension(words, position - 1 + 2 * reverse, reverse, text, at - 1, i64(-1), start, stop)


@kernel(inline=True)
def _matches(index: Kmers, text: Array, start: int, stop: int, query: Array, probes: Probes) -> bool:
    """Each seed is a word of `query`. A group's buckets are fetched together, before any is needed."""
    end = stop - K + STRIDE if stop - start >= K else start
    for first in range(start, end, STRIDE * GROUP):
        count = min(GROUP, (end - first + STRIDE - 1) // STRIDE)
        for seed in range(count):
            query[seed] = pack_32_bases(text, min(first + STRIDE * seed, stop - K))
            probe, probes.answers[seed] = probes.items[seed], NO_ANSWER
            probe.start, probe.stop, probe.owner, probe.skipped = 32 * seed, 32 * seed + 1, seed, 0
        look_up(index, query, probes, count)
        for seed in range(count):
            is_homopolymer = not (query[seed] ^ query[seed] >> u64(2)) & base_mask(K - 1)
            if probes.answers[seed] != NO_ANSWER and not is_homopolymer:
                place = place_of(probes.answers[seed])
                score = _score(
                    index.text.words, place, text, min(first + STRIDE * seed, stop - K), start, stop
                )
                if score >= int(20 + 8 * math.log(stop - start)):
                    return True
    return False


@kernel
def _sift(index: Kmers, reads: Reads, parts: Array, query: Array, probes: Probes, kept: Array) -> int:
    """List the reads of which no part matches. Returns how many they are."""
    count = 0
    for read in range(len(reads.records)):
        clean = True
        for part in parts:
            mate = reads.records[read, part.file]
            start, stop = mate.bases + part.start, mate.bases + min(part.stop, mate.length)
            clean = clean and not _matches(index, reads.text, start, stop, query, probes)
        kept[count] = read
        count += clean
    return count


class Contaminants:
    """What the workers of one job share. `folder` holds temporary files while it is built."""

    def __init__(self, fasta: StrPath, folder: StrPath, threads: int = 1, memory: int = 8 << 30) -> None:
        try:
            temporary = tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True)
        except OSError as error:
            raise file_error(folder, error) from None
        with temporary as inner:
            self.kmers = _index(fasta, os.fspath(inner), threads, memory)
        self.removed = 0
        self._lock = threading.Lock()

    def worker(self, layout: Layout) -> "Sieve":
        return Sieve(self, layout)

    def count(self, removed: int) -> None:
        with self._lock:
            self.removed += removed


class Sieve:
    """One worker's filter of the cDNA in a layout."""

    kept: Array  # int64: which of the last reads stayed

    def __init__(self, contaminants: Contaminants, layout: Layout) -> None:
        self._shared, self._parts = contaminants, compile_layout(layout).cdna
        self._query, self._probes = np.zeros(GROUP + 2, np.uint64), make_probes(GROUP, GROUP)
        self._kept, self._records = Buffer(np.int64), Buffer(RECORD)

    def __call__(self, reads: Reads) -> Reads:
        """The reads that stay, valid until the next call. A match in either mate removes a pair."""
        total, files = reads.records.shape
        kept = self._kept.shaped(total)
        self.kept = kept[: _sift(self._shared.kmers, reads, self._parts, self._query, self._probes, kept)]
        self._shared.count(total - len(self.kept))
        staying = self._records.shaped(len(self.kept), files)
        return Reads(reads.text, reads.records.take(self.kept, 0, staying, "clip"))
