"""Target FASTA files to the names, lengths and packed text of an index."""

import itertools
import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from splitpy.core.buffers import PAD, Buffer
from splitpy.core.dna import CODE_OF, LETTERS, NOT_A_BASE
from splitpy.core.errors import DataError, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import StrPath
from splitpy.formats.fasta import FastaRecord, read_fasta
from splitpy.formats.target_names import SHADE, shades_among
from splitpy.index.colours import MOST_TARGETS
from splitpy.index.kmers import pack_bases
from splitpy.index.lookup import TEXT_MARGIN
from splitpy.index.pieces import U_TO_T
from splitpy.index.protein import encode_protein
from splitpy.index.shades import Shade, novel_stretches
from splitpy.index.store import IndexWriter, join_names

_SHORTEST_TAIL = 10
_SURELY_DNA = 40  # letters of A, C, G, T and N alone
_PIECE_BASES = 1 << 22
_BASES = b"ACGTacgt"
_STRETCH = re.compile(rb"[ACGTacgt]+")


class Sequences(NamedTuple):
    """Where the indexed sequences lie in the text."""

    starts: Array  # int64[sequences + 1]
    owners: Array  # int32[sequences]: the target of each
    targets: int


class _TextWriter:
    """Packs sequences end to end into the `text` section."""

    def __init__(self, writer: IndexWriter, k: int) -> None:
        self.starts = array("q", [TEXT_MARGIN])
        self.owners = array("i")
        self._writer, self._k = writer, k
        self._pending = bytearray(b"A" * TEXT_MARGIN)
        self._words = Buffer(np.uint64)

    def add(self, sequence: bytes | bytearray, owner: int) -> None:
        if len(sequence) < self._k:
            return
        self.starts.append(self.starts[-1] + len(sequence))
        self.owners.append(owner)
        for start in range(0, len(sequence), _PIECE_BASES):
            self._pending += memoryview(sequence)[start : start + _PIECE_BASES]
            if len(self._pending) >= _PIECE_BASES:
                self._flush()

    def _flush(self) -> None:
        words = self._words.shaped(len(self._pending) // 32)
        self._pending += bytes(PAD)
        pack_bases(np.frombuffer(self._pending, np.uint8), 0, 32 * len(words), words)
        self._writer.append("text", words)
        self._pending = self._pending[32 * len(words) : -PAD]

    def so_far(self) -> Array:
        """The packed text, with a word to spare."""
        self._flush()
        rest = np.zeros(2, np.uint64)
        pack_bases(np.frombuffer(self._pending + bytes(PAD), np.uint8), 0, len(self._pending), rest)
        return np.concatenate([self._writer.read_back("text"), rest])

    def add_stretches(self, sequence: bytes | bytearray, owner: int) -> None:
        """K-mers with anything but a base are left out."""
        for stretch in _STRETCH.findall(sequence):
            self.add(stretch, owner)

    def finish(self) -> None:
        self._pending += b"A" * (TEXT_MARGIN + -self.starts[-1] % 64)
        self._flush()


def _records(paths: Sequence[StrPath]) -> Iterator[tuple[str, FastaRecord]]:
    """Each record with its place, for messages."""
    for path in paths:
        number = 0
        for number, record in enumerate(read_fasta(path), 1):
            place = f"{path}: record {number}"
            if not record.name:
                raise DataError(f'{place} has no name: write one after its ">"')
            yield place, record
        if not number:
            raise DataError(f"{path}: is empty: give a FASTA file of target sequences, such as cdna.fa")


class _Cleaner:
    """Makes a target indexable in the way that kallisto does, and counts what it changed."""

    def __init__(self, protein: bool) -> None:
        self.protein = protein
        self.changed: Counter[str] = Counter()
        # kallisto's generator and seed, so that both tools index the very same k-mers.
        self._random = np.random.RandomState(42)

    def as_dna(self, sequence: bytearray, place: str) -> tuple[bytearray, int]:
        """The sequence with T for U, and how many of its letters are still not bases."""
        others = sequence.translate(None, _BASES)
        if not others:
            return sequence, 0
        if 4 * len(others.translate(None, b"NnUuXx-")) > max(len(sequence), 80):
            raise DataError(f"{place} is not DNA or RNA: give nucleotide sequences, or --aa for proteins")
        uracils = others.count(b"U") + others.count(b"u")
        self.changed["uracils"] += uracils
        return sequence.translate(U_TO_T) if uracils else sequence, len(others) - uracils

    def as_bases(self, sequence: bytearray, place: str) -> bytearray:
        """With the letters that are no bases left in."""
        if not self.protein:
            return self.as_dna(sequence, place)[0]
        if len(sequence) >= _SURELY_DNA and not sequence.translate(None, b"ACGTUNacgtun"):
            raise DataError(
                f"{place} is DNA or RNA, but --aa takes proteins: translate it, or leave out --aa"
            )
        return encode_protein(sequence)

    def clean(self, sequence: bytearray, place: str) -> bytearray:
        sequence, unknown = self.as_dna(sequence, place)
        if unknown:
            self.changed["unknown"] += unknown
            letters = np.frombuffer(sequence, np.uint8)
            draws = self._random.randint(0, 1 << 32, unknown, np.uint32)
            letters[CODE_OF[letters] == NOT_A_BASE] = LETTERS[draws & 3]
        if sequence[-_SHORTEST_TAIL:].upper() == b"A" * _SHORTEST_TAIL:
            self.changed["tails"] += 1
            return sequence.rstrip(b"Aa")
        return sequence

    def report(self, k: int) -> None:
        for kind, message in (
            ("tails", "clipped the poly(A) tail (10 bases or more) from {:,} of the targets"),
            (
                "unknown",
                "replaced {:,} of the letters, which were not A, C, G, T or U, with pseudorandom bases",
            ),
            ("uracils", "read U as T in {:,} of the places"),
            ("short", f"no read can map to {{:,}} of the targets, which have fewer than {k} bases"),
            ("shades", '{:,} names with "_shade_" follow no target of that name, and are ordinary targets'),
        ):
            if self.changed[kind]:
                warn(message.format(self.changed[kind]))


Held = list[tuple[int, bytearray]]  # the sequences of targets that may be shades, until all names are known


def _read_named(
    paths: Sequence[StrPath], text: _TextWriter, cleaner: _Cleaner, k: int, make_unique: bool, held: Held
) -> dict[str, int]:
    """One target a record. Returns each name's length."""
    lengths: dict[str, int] = {}
    repeats: Counter[str] = Counter()
    for place, record in _records(paths):
        name = given = record.name
        if name in lengths and not make_unique:
            raise DataError(
                f'{place} has the repeated name "{name}": rename it, or let --make-unique number the repeats'
            )
        while name in lengths:
            repeats[given] += 1
            name = f"{given}_{repeats[given]}"
        if SHADE in name:
            held.append((len(lengths), sequence := cleaner.as_bases(record.sequence, place)))
        elif cleaner.protein:
            text.add_stretches(sequence := cleaner.as_bases(record.sequence, place), len(lengths))
        else:
            text.add(sequence := cleaner.clean(record.sequence, place), len(lengths))
        cleaner.changed["short"] += len(sequence) < k
        lengths[name] = len(sequence if cleaner.protein else record.sequence)
    return lengths


def _read_distinguished(
    paths: Sequence[StrPath], text: _TextWriter, cleaner: _Cleaner, held: Held
) -> list[str]:
    """One target a name. Where all names are numbers, they are the targets' numbers."""
    numbers: dict[str, int] = {}
    for place, record in _records(paths):
        owner = numbers.setdefault(record.name, len(numbers))
        sequence = cleaner.as_bases(record.sequence, place)
        if SHADE in record.name:
            held.append((owner, sequence))
        else:
            text.add_stretches(sequence, owner)
    if not all(name.isascii() and name.isdigit() and len(name) < 20 for name in numbers):
        return list(numbers)
    given = [int(name) for name in numbers]
    if max(given) >= min(MOST_TARGETS, len(given) + (1 << 24)):
        raise DataError(
            f"{paths[0]}: --distinguish makes a target of every number up to {max(given)}, "
            "which is too many: number the targets from 0"
        )
    text.owners = array("i", (given[owner] for owner in text.owners))
    return [str(number) for number in range(max(given) + 1)]


def _add_shades(text: _TextWriter, held: Held, parents: dict[int, int], k: int) -> None:
    shades = []
    for target, sequence in held:
        if target in parents:
            stretches = (bases for bases in _STRETCH.findall(sequence) if len(bases) >= k)
            shades += [Shade(parents[target], target, bases) for bases in stretches]
        else:
            text.add_stretches(sequence, target)
    if not shades:
        return
    words, starts, order = text.so_far(), np.array(text.starts), np.argsort(text.owners, kind="stable")
    owners = np.array(text.owners)[order]
    for parent, its_shades in itertools.groupby(sorted(shades), lambda shade: shade.parent):
        own = order[slice(*np.searchsorted(owners, np.array([parent, parent + 1], np.int32)))]
        for _, target, bases in novel_stretches(list(its_shades), words, starts[own], starts[own + 1], k):
            text.add(bases, parent)
            text.add(bases, target)


def write_targets(
    paths: Sequence[StrPath],
    writer: IndexWriter,
    k: int,
    *,
    make_unique: bool,
    distinguish: bool,
    protein: bool,
) -> tuple[Sequences, int]:
    """Write `text`, `names`, `lengths`, `sequences`, `owners` and `parents`. Also counts the shades."""
    text, cleaner, held = _TextWriter(writer, k), _Cleaner(protein), Held()
    if distinguish:
        lengths = dict.fromkeys(_read_distinguished(paths, text, cleaner, held), k)
    else:
        lengths = _read_named(paths, text, cleaner, k, make_unique, held)
    parents = shades_among({name: number for number, name in enumerate(lengths)}) if held else {}
    _add_shades(text, held, parents, k)
    if not text.owners:
        raise DataError(
            f"{', '.join(map(str, paths))}: no sequence has {k} bases, so there is nothing to index: "
            "give longer targets, or a smaller -k"
        )
    cleaner.changed["shades"] = len(dict(held)) - len(parents)
    cleaner.report(k)
    text.finish()
    sequences = Sequences(np.array(text.starts, np.int64), np.array(text.owners, np.int32), len(lengths))
    writer.append("names", join_names(lengths))
    writer.append("lengths", np.fromiter(lengths.values(), np.int64))
    writer.append("sequences", sequences.starts)
    writer.append("owners", sequences.owners)
    if parents:
        writer.append("parents", np.array([parents.get(target, -1) for target in range(len(lengths))]))
    return sequences, len(parents)
