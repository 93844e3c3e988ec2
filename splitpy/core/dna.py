"""DNA in two bits a base: A, C, G, T are 0, 1, 2, 3.

A *barcode* has its first base in the highest bits, as BUS files and pseudobarcodes do. A *packed
word*, from `intrinsics.pack_32_bases`, has it in the lowest. `reverse_bases` turns one into the other.
"""

import numpy as np

from splitpy.core.intrinsics import swap_bytes
from splitpy.core.kernel import kernel

NOT_A_BASE = 4
LETTERS = np.frombuffer(b"ACGTN", np.uint8).copy()

CODE_OF = np.full(256, NOT_A_BASE, np.uint8)
CODE_OF[list(b"ACGTacgt")] = [0, 1, 2, 3] * 2

_COMPLEMENTS = str.maketrans("ACGTacgt", "TGCAtgca")
_DIGITS = str.maketrans("ACGTacgt", "01230123")


def reverse_complement(sequence: str) -> str:
    return sequence.translate(_COMPLEMENTS)[::-1]


def encode_barcode(sequence: str) -> int:
    return int("0" + sequence.translate(_DIGITS), 4)


def decode_barcode(barcode: int, length: int) -> str:
    return "".join("ACGT"[barcode >> 2 * place & 3] for place in reversed(range(length)))


@kernel(inline=True)
def low_bits(count: int) -> np.uint64:
    """A mask of 0 to 64 bits."""
    return ~np.uint64(0) if count >= 64 else (np.uint64(1) << np.uint64(count)) - np.uint64(1)


@kernel(inline=True)
def reverse_bases(word: np.uint64, length: int) -> np.uint64:
    """The lowest 1 to 32 bases of a word, in the opposite order."""
    nibbles, pairs = np.uint64(0x0F0F0F0F0F0F0F0F), np.uint64(0x3333333333333333)
    word = swap_bytes(word)
    word = (word >> np.uint64(4)) & nibbles | (word & nibbles) << np.uint64(4)
    word = (word >> np.uint64(2)) & pairs | (word & pairs) << np.uint64(2)
    return word >> np.uint64(64 - 2 * length)
