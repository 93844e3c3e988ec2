import random
from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from splitpy.core.kernel import kernel
from splitpy.index.kmers import BLOCK, bases_at, minimizer_of, pack_bases, super_kmer_starts
from tests.index import specification
from tests.index.brute_force import reverse_complement, shapes, tangled


@kernel
def sketch(text, k, m, keys, offsets, cuts):
    for at in range(len(keys)):
        keys[at], offsets[at] = minimizer_of(bases_at(text, at), k, m)
        cuts[at] = super_kmer_starts(text, at, min(BLOCK, len(keys) - at), k, m)


def sketched(sequence, k, m):
    letters = np.frombuffer(bytearray(sequence.encode() + bytes(256)), np.uint8)
    text = np.zeros(len(sequence) // 32 + 6, np.uint64)
    pack_bases(letters, 0, len(sequence), text)
    keys, offsets, cuts = (np.zeros(len(sequence) - k + 1, kind) for kind in ("u8", "i8", "u8"))
    sketch(text, k, m, keys, offsets, cuts)
    return keys.tolist(), offsets.tolist(), cuts.tolist()


@given(st.integers(), shapes())
def test_minimizers_are_those_of_the_specification_on_both_strands(seed, shape):
    k, m = shape[0], shape[1] or max(1, shape[0] - 14)
    sequence = "".join(tangled(random.Random(seed), 3))[-400:]
    keys, offsets, _ = sketched(sequence, k, m)
    assert offsets == [specification.minimizer_offset(sequence[at : at + k], m) for at in range(len(keys))]
    mmers = [sequence[at + offset :][:m] for at, offset in enumerate(offsets)]
    assert keys == [specification.mix(specification.lesser_value(mmer)) for mmer in mmers]
    other_keys, other_offsets, _ = sketched(reverse_complement(sequence), k, m)
    assert other_keys[::-1] == keys
    assert [k - m - offset for offset in other_offsets[::-1]] == offsets


@given(st.integers(), shapes())
def test_a_block_is_cut_wherever_the_minimizer_moves(seed, shape):
    k, m = shape[0], shape[1] or max(1, shape[0] - 14)
    _, offsets, cuts = sketched("".join(tangled(random.Random(seed), 4))[-600:], k, m)
    anchors = [at + offset for at, offset in enumerate(offsets)]
    for at, found in enumerate(cuts):
        block = anchors[at : at + BLOCK]
        moves = sum(2 << step for step, (this, after) in enumerate(pairwise(block)) if this != after)
        needed = 1 | moves | 1 << len(block)
        assert found & needed == needed and found.bit_length() == len(block) + 1


def test_without_ties_a_block_is_cut_nowhere_else():
    _, offsets, cuts = sketched("".join(random.Random(1).choices("ACGT", k=62)), 31, 17)
    moves = sum(2 << step for step, (this, after) in enumerate(pairwise(offsets)) if this != after + 1)
    assert cuts[0] == 1 | moves | 1 << 32
