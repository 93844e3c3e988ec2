"""Second pass of the build: each shard becomes a piece of the table, colours, and spilled exceptions."""

import numpy as np

from splitpy.core.buffers import Buffer
from splitpy.core.errors import DataError
from splitpy.core.interner import Interner
from splitpy.core.kernel import Array, kernel
from splitpy.core.pool import Turn
from splitpy.index.colours import IGNORED
from splitpy.index.memory import Budget
from splitpy.index.resolve import (
    EXCEPTION,
    OCCURRENCE,
    SUPER_KMER,
    TALLY,
    Resolved,
    Workspace,
    group,
    resolve,
)
from splitpy.index.spill import Spill
from splitpy.index.store import IndexWriter
from splitpy.index.table import BUCKET, ENTRY, buckets_for, fill_shard
from splitpy.index.targets import Sequences


@kernel
def _pack_exceptions(exceptions: Array, colours: Array, chunk: int, words: Array, bins: Array) -> None:
    """Each becomes one word for its chunk of the text: place in the chunk << 37 | count << 32 | colour."""
    for which in range(len(exceptions)):
        exception = exceptions[which]
        colour = colours[~exception.colour] if exception.colour < 0 else exception.colour
        words[which] = (exception.position % chunk) << 37 | exception.count << 32 | colour
        bins[which] = exception.position // chunk


class Shards:
    """What the workers of this pass share. They change it only in turn, so in the shards' order."""

    def __init__(self, writer: IndexWriter, targets: int, budget: Budget) -> None:
        self.buckets: list[int] = []
        self.tallies: list[Array] = []
        self.colours = Interner()
        self._writer, self._targets, self._budget = writer, targets, budget

    def number_colours(self, words: Array, starts: Array) -> Array:
        """The index's colour for each of a shard's encoded ones."""
        numbers = self.colours.add_all(words, starts)
        lists = self.colours.lists
        stored = int(lists.starts[len(self.colours)])
        if self._targets + stored >= IGNORED:
            raise DataError("the targets share k-mers in too many ways for one index: set --ec-max-size")
        # Twice, because each array is held beside its copy while it grows.
        self._budget.require(2 * (4 * stored + 8 * len(self.colours)) + lists.slots.nbytes, "the colours")
        return self._targets + lists.starts[numbers]

    def add_slots(self, slots: Array, tally: Array) -> None:
        self._writer.append("slots", slots)
        self.buckets.append(len(slots) // BUCKET)
        self.tallies.append(tally)

    def finish(self) -> None:
        """Write the sections `shards` and `colours`."""
        self._writer.append("shards", np.column_stack([np.cumsum(self.buckets) - self.buckets, self.buckets]))
        lists = self.colours.lists
        self._writer.append("colours", lists.items[: lists.starts[len(self.colours)]].view(np.uint32))
        self._writer.append("colours", np.zeros(2))


def worker_bytes(super_kmers: Array, kmers: Array) -> int:
    """What one worker needs, from each shard's counts. Its k-mers over the median may be one large group."""
    return int(160 * super_kmers.max() + 64 * (kmers.max() - np.median(kmers)))


class ShardWorker:
    """One worker's buffers. They are sized for the worst case, and only what is touched costs memory."""

    def __init__(
        self,
        text: Array,
        sequences: Sequences,
        shape: tuple[int, int],
        most_targets: int,
        chunk: int,
        spills: tuple[Spill, Spill],
        shards: Shards,
    ) -> None:
        self._text, self._sequences, self._shape = text, sequences, shape
        self._most_targets, self._chunk, self._shards = most_targets, chunk, shards
        self._super_kmers, self._exceptions = spills
        self._spilled, self._scratch = Buffer(np.int64), Buffer(np.int64)
        self._rows, self._numbers = Buffer(SUPER_KMER), Buffer(np.int32)
        self._work = [Buffer(kind) for kind in (OCCURRENCE, np.int32, np.int32, np.int32)]
        self._out = [Buffer(kind) for kind in (ENTRY, EXCEPTION, np.int32, np.int64)]

    def _resolve(self, number: int) -> Resolved:
        spilled = self._super_kmers.bin(number, self._spilled)
        rows, heads = self._rows.shaped(len(spilled)), self._numbers.shaped(2 << len(spilled).bit_length())
        heads.fill(-1)
        largest, compared = group(self._text, self._sequences, spilled, *self._shape, rows, heads)
        occurrences, seen, members, previous = self._work
        work = Workspace(
            occurrences.reserve(largest),
            seen.reserve(2 << largest.bit_length()),
            members.reserve(largest),
            previous.reserve(largest + 1),
        )
        entries, exceptions, words, starts = self._out
        out = Resolved(
            entries.reserve(len(rows) + compared),
            exceptions.reserve(compared),
            words.reserve(6 * compared + 2),  # a colour of 2 k-mers or more: 4 words, and 4 for each
            starts.reserve(compared + 1),
            np.zeros(1, TALLY),
        )
        resolve(rows, *self._shape, self._most_targets, work, out)
        return out

    def _fill(self, entries: Array) -> Array:
        buckets = buckets_for(len(entries))
        slots = self._scratch.shaped(buckets * BUCKET).view(np.uint64)
        slots.fill(0)
        fill_shard(entries, slots, np.zeros(buckets, np.uint8))
        return slots

    def __call__(self, number: int, turn: Turn) -> None:
        out = self._resolve(number)
        tally = out.tally[0]
        slots = self._fill(out.entries[: tally["entries"]])
        with turn("slots"):
            self._shards.add_slots(slots, out.tally)
        with turn("colours"):
            colours = self._shards.number_colours(out.words, out.starts[: tally["colours"] + 1])
        count = int(tally["exceptions"])
        words, bins = self._spilled.shaped(count), self._numbers.shaped(count)
        _pack_exceptions(out.exceptions[:count], colours, self._chunk, words, bins)
        self._exceptions.add(number, words, bins, self._scratch)
