"""Amino acids as bases, so that one index and one mapper serve for proteins too.

Each amino acid becomes a triplet of a comma-free code, in which no shifted reading gives a word. A k-mer can
therefore match only in frame. The code is the one that kallisto uses, so both find the same k-mers.
"""

import itertools

import numpy as np

from splitpy.core.dna import CODE_OF, NOT_A_BASE
from splitpy.core.kernel import Array, kernel, widen

FRAMES = 6
LEAST_OVERHANG = 3  # of a D-list: one amino acid
_WORDS = "ACC ACA ATA ATC ATT CTA CTC CTT AGA AGC AGT AGG CGA CGC CGT CGG TGA TGC TGT TGG"
_CODE = dict(zip("FLIMVSPTAYHQNKDECWRG", _WORDS.split(), strict=True))
_CODE |= {"B": _CODE["D"], "J": _CODE["L"], "Z": _CODE["E"]}  # each stands for one of two
# The standard genetic code, with codons in the order AAA, AAC, AAG, AAT, ACA ...
_AMINO_ACIDS = "KNKNTTTTRSRSIIMIQHQHPPPPRRRRLLLLEDEDAAAAGGGGVVVV*Y*YSSSS*CWCLFLF"


def _triplets(letters: str) -> Array:
    words = "".join(_CODE.get(letter.upper(), "NNN") for letter in letters)
    return np.frombuffer(words.encode(), np.uint8).reshape(-1, 3).copy()


_OF_LETTER = _triplets("".join(map(chr, itertools.chain(range(128), [0] * 128))))
_OF_CODON = _triplets(f"{_AMINO_ACIDS}X")


def encode_protein(sequence: bytes | bytearray) -> bytearray:
    """A stop or an unknown letter becomes NNN."""
    return bytearray(_OF_LETTER[np.frombuffer(sequence, np.uint8)])


@kernel(inline=True)
def translate_frame(text: Array, start: int, stop: int, frame: int, out: Array, to: int) -> int:
    """Write the code of text[start:stop] at out[to:], and return its end. Frames 3 to 5 are reversed."""
    is_reverse, length = frame >= 3, stop - start
    for offset in range(frame % 3, length - 2, 3):
        codon = unknown = 0
        for step in range(offset, offset + 3):
            base = widen(CODE_OF[text[np.uint64(stop - 1 - step if is_reverse else start + step)]])
            codon, unknown = codon << 2 | (base ^ 3 * is_reverse) & 3, unknown | base & NOT_A_BASE
        for step in range(3):
            out[np.uint64(to + step)] = _OF_CODON[64 if unknown else codon, step]
        to += 3
    return to


@kernel
def _all_frames(letters: Array, out: Array) -> None:
    for frame in range(FRAMES):
        translate_frame(letters, 0, len(letters), frame, out, frame * (len(letters) + 1))


def six_frames(letters: bytearray) -> bytearray:
    """Their codes, with gaps between."""
    out = bytearray(b"N") * (FRAMES * (len(letters) + 1))
    _all_frames(np.frombuffer(letters, np.uint8), np.frombuffer(out, np.uint8))
    return out
