"""First step for a batch: cut each read's barcode, UMI and cDNA out, as its layout says."""

from typing import NamedTuple

import numpy as np

from splitpy.assay.layout import Layout, Part, Strand
from splitpy.core.dna import encode_barcode, low_bits, reverse_bases
from splitpy.core.intrinsics import load_u64, non_base_mask, pack_32_bases, popcount, prefetch, trailing_zeros
from splitpy.core.kernel import Array, kernel
from splitpy.formats.bus import MOST_BASES
from splitpy.formats.chunks import AHEAD, Reads
from splitpy.index.kmers import i64, next_non_base, u64
from splitpy.mapping.outcomes import MAPPED, UNUSABLE

UNSTRANDED, FORWARD, REVERSE = 0, 1, 2
_STRANDS = {Strand.UNSTRANDED: UNSTRANDED, Strand.FORWARD: FORWARD, Strand.REVERSE: REVERSE}
SAMPLE_BASES = 16  # the length of a barcode that only numbers a sample
_TO_END = (1 << 31) - 1
_FIELD_BYTES = len(" CR:Z:") - 1

PART = np.dtype([("file", "i8"), ("start", "i8"), ("stop", "i8")])
SPAN = np.dtype([("start", "i8"), ("stop", "i8")])
# One for each read, filled in by each step in turn. MAPPED means that no step has failed yet.
FATE = np.dtype([("fragment", "i2"), ("outcome", "u1"), ("strand", "u1"), ("measures", "?"), ("unique", "?")])


class Cuts(NamedTuple):
    """A layout as kernels see it."""

    barcode: Array  # PART
    umi: Array  # PART
    cdna: Array  # PART
    barcode_field: int  # the bytes of "CR:Z:", the first lowest, or 0
    umi_field: int
    tag: int
    tag_length: int
    strand: int


def compile_layout(layout: Layout) -> Cuts:
    def table(parts: tuple[Part, ...]) -> Array:
        return np.array([(part.file, part.start, part.stop or _TO_END) for part in parts], PART)

    def field(name: str) -> int:
        return int.from_bytes(f"{name}:Z:".encode(), "little") if name else 0

    return Cuts(
        table(layout.barcode),
        table(layout.umi),
        table(layout.cdna),
        field(layout.barcode_field),
        field(layout.umi_field),
        encode_barcode(layout.tag),
        len(layout.tag),
        _STRANDS[layout.strand],
    )


@kernel(helper=True)
def _field_span(text: Array, start: int, stop: int, field: int) -> tuple[int, int]:
    """Where the value of a SAM tag lies in a header line. It is empty if the tag is missing."""
    for at in range(start + 1, stop - _FIELD_BYTES):
        if text[at - 1] <= ord(" ") and i64(load_u64(text, at)) & (1 << 8 * _FIELD_BYTES) - 1 == field:
            end = next_non_base(text, at + _FIELD_BYTES, stop)
            while end < stop and text[end] > ord(" "):
                end += 1
            return at + _FIELD_BYTES, end
    return stop, stop


@kernel(inline=True)
def _join(reads: Reads, read: int, parts: Array, field: int) -> tuple[np.uint64, int, int]:
    """Parts as one sequence: its code, its length (0 if unusable), and kallisto's flags for its Ns."""
    word, others, length = u64(0), u64(0), 0
    for which in range(1 if field else len(parts)):
        if field:
            record = reads.records[read, 0]
            start, stop = _field_span(reads.text, record.name, record.name + record.name_length, field)
        else:
            part = parts[which]
            record = reads.records[read, part.file]
            if part.stop != _TO_END and part.stop > record.length:
                return word, 0, 0
            start, stop = record.bases + part.start, record.bases + min(part.stop, record.length)
        if stop <= start or length + stop - start > MOST_BASES:
            return word, 0, 0
        word |= (pack_32_bases(reads.text, start) & low_bits(2 * (stop - start))) << u64(2 * length)
        others |= (non_base_mask(reads.text, start) & low_bits(stop - start)) << u64(length)
        length += stop - start
    flags = min(popcount(others), 3) | trailing_zeros(others) << 2 if others else 0
    while others:  # BUS has no N: it is written as G
        place = u64(2 * trailing_zeros(others))
        word = word & ~(u64(3) << place) | u64(2) << place
        others &= others - u64(1)
    return reverse_bases(word, length), length, flags


@kernel(inline=True)
def _opens_with_tag(cuts: Cuts, umi: np.uint64, length: int) -> bool:
    """A tag of more than five bases may have one substitution."""
    differences = umi >> u64(2 * (length - cuts.tag_length)) ^ u64(cuts.tag)
    return popcount((differences | differences >> u64(1)) & u64(0x5555555555555555)) <= (cuts.tag_length > 5)


@kernel
def cut_reads(
    reads: Reads, cuts: Cuts, sample: int, records: Array, fates: Array, spans: Array, lengths: Array
) -> None:
    """Fill a BUS record, a FATE and a row of SPANs for each read. `sample` goes above the barcode.

    lengths[0] and lengths[1] count the barcodes and the UMIs of each length, with 0 for unusable.
    """
    has_barcode = len(cuts.barcode) > 0 or cuts.barcode_field != 0
    has_umi = len(cuts.umi) > 0 or cuts.umi_field != 0
    for read in range(len(records)):
        for file in range(reads.records.shape[1]):
            prefetch(reads.text, reads.records[min(read + AHEAD, len(records) - 1), file].bases)
        record, fate = records[read], fates[read]
        record.barcode, record.umi, record.count, record.flags, record.pad = sample, ~u64(0), 1, 0, 0
        fate.outcome, fate.strand, fate.measures = MAPPED, cuts.strand, True
        untagged = False
        if has_barcode:
            barcode, length, record.flags = _join(reads, read, cuts.barcode, cuts.barcode_field)
            record.barcode = barcode | u64(sample) << u64(length) << u64(length)
            if not length or u64(sample) >> u64(64 - 2 * length):
                fate.outcome = UNUSABLE
            lengths[0, length] += 1
        if has_umi:
            umi, length, flags = _join(reads, read, cuts.umi, cuts.umi_field)
            if not length:
                fate.outcome = UNUSABLE
            elif cuts.tag_length:
                untagged = fate.measures = not _opens_with_tag(cuts, umi, length)
                length -= cuts.tag_length
            if untagged:  # from inside the transcript: all cDNA, on either strand
                fate.strand = UNSTRANDED
            else:
                record.umi = umi & low_bits(2 * length)
                record.flags |= flags << 8
            lengths[1, length] += 1
        for which in range(len(cuts.cdna)):
            part, span = cuts.cdna[which], spans[read, which]
            mate = reads.records[read, part.file]
            start = cuts.umi[0].start if untagged and part.file == cuts.umi[0].file else part.start
            span.start, span.stop = (
                mate.bases + min(start, mate.length),
                mate.bases + min(part.stop, mate.length),
            )
