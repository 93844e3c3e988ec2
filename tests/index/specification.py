"""A reader of index files written from docs/formats.md, which shares no code with splitpy's."""

import bisect
import json
import struct
from pathlib import Path

import xxhash

from tests.index.brute_force import canonical, reverse_complement

WORD = 2**64 - 1
ABSENT, IGNORED = 0xFFFFFFFF, 0xFFFFFFFE
SECTIONS = "names lengths sequences owners text slots shards colours runs marks d_hashes d_starts d_filter"
TYPES = dict(zip(SECTIONS.split(), "BqqiQQqIIQQqQ", strict=True)) | {"parents": "i"}


def value(bases):
    return sum("ACGT".index(base) << 2 * place for place, base in enumerate(bases))


def lesser_value(bases):
    return min(value(bases), value(reverse_complement(bases)))


def mix(x):
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & WORD
    x = (x ^ x >> 27) * 0x94D049BB133111EB & WORD
    return x ^ x >> 31


def minimizer_offset(kmer, m):
    k, reverse = len(kmer), reverse_complement(kmer)
    if value(reverse) < value(kmer):
        return k - m - minimizer_offset(reverse, m)

    def rank(offset):
        mmer = kmer[offset : offset + m]
        lesser = min(value(mmer[:16]), value(reverse_complement(mmer)[:16]))
        return ((lesser ^ 0x2545F491) * 0x9E3779B1 & 0xFFFFFFFF) >> 6

    margin = max(0, k - m - 14) // 2
    return min(range(margin, k - m - margin + 1), key=rank)


class StoredIndex:
    def __init__(self, path):
        data = Path(path).read_bytes()
        magic, self.version, start, size = struct.unpack_from("<8sQQQ", data)
        assert (magic, size, data[32:56]) == (b"\x89SPLITPY", len(data), bytes(24))
        assert data[56:64] == xxhash.xxh3_64_digest(data[:56] + data[start:])
        directory = json.loads(data[start:])
        blocks = [data[at : min(at + 2**24, start)] for at in range(64, start, 2**24)]
        assert directory["checksums"] == [xxhash.xxh3_64_hexdigest(block) for block in blocks]
        self.summary = directory["summary"]
        self.k, self.m, self.targets = (self.summary[name] for name in ("k", "m", "targets"))
        for name, (offset, count) in directory["sections"].items():
            assert offset % 64 == 0
            setattr(self, name, struct.unpack_from(f"<{count}{TYPES[name]}", data, offset))
        self.letters = "".join("ACGT"[word >> shift & 3] for word in self.text for shift in range(0, 64, 2))

    def colour_at(self, position):
        starts, before = self.marks[position // 64 * 2 :][:2]
        return self.runs[before + (starts & (2 << position % 64) - 1).bit_count() - 1]

    def members(self, colour):
        """{target: its strands}, for the text's strand of the k-mer."""
        if colour == IGNORED:
            return {}
        if colour < self.targets:
            return {colour: {"+"}}
        at = colour - self.targets
        first, count, span = self.colours[at : at + 3]
        width = (span - 1).bit_length() + 2
        bits = sum(word << 32 * place for place, word in enumerate(self.colours[at + 3 : at + 4 + 4 * count]))
        if span <= 2 * count * width:
            members = [step << 2 | bits >> 2 * step & 3 for step in range(span)]
        else:
            members = [bits >> width * place & (1 << width) - 1 for place in range(count)]
        return {
            first + (member >> 2): {sign for bit, sign in ((1, "+"), (2, "-")) if member & bit}
            for member in members
            if member & 3
        }

    def kept(self):
        """(k-mer, position) for every position that keeps one."""
        positions = [at for at in range(len(self.letters)) if self.colour_at(at) != ABSENT]
        return [(self.letters[at : at + self.k], at) for at in positions]

    def minimizer_key(self, kmer):
        offset = minimizer_offset(kmer, self.m)
        return mix(lesser_value(kmer[offset : offset + self.m]))

    def slots_of(self, minimizer, key):
        """(kind, position) of each slot with the key's fingerprint."""
        first, buckets = self.shards[(minimizer >> 52) % (len(self.shards) // 2) * 2 :][:2]
        bucket = (key >> 22) % 2**30 * buckets >> 30
        while True:
            slots = self.slots[8 * (first + bucket) :][:8]
            yield from ((slot >> 40 & 3, slot % 2**40) for slot in slots if slot >> 42 == key % 2**22)
            if not slots[-1]:
                return
            bucket = (bucket + 1) % buckets

    def find(self, kmer):
        """The position that keeps the k-mer on either strand, or None."""
        minimizer, offset = self.minimizer_key(kmer), minimizer_offset(kmer, self.m)
        places = []
        for kind, anchor in self.slots_of(minimizer, minimizer):
            if kind == 1:
                places += [anchor - offset, anchor - (self.k - self.m - offset)]
            if kind == 3:
                places += [at for kind, at in self.slots_of(minimizer, mix(lesser_value(kmer))) if kind == 2]
        same = (at for at in places if canonical(self.letters[at : at + self.k]) == canonical(kmer))
        return next((at for at in same if self.colour_at(at) != ABSENT), None)

    def lists(self, kmer):
        hashed, key = lesser_value(kmer) * 0x9E3779B97F4A7C15 & WORD, self.minimizer_key(kmer)
        group = hashed * (len(self.d_starts) - 1) >> 64
        hashes = self.d_hashes[self.d_starts[group] : self.d_starts[group + 1]]
        found = hashed in hashes[bisect.bisect_left(hashes, hashed) :][:1]
        word = self.d_filter[(key >> 12) % len(self.d_filter)]
        return found and bool(word >> key % 64 & word >> (key >> 6) % 64 & 1)
