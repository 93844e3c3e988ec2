import random

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from splitpy.core.kernel import kernel
from splitpy.index.colours import (
    Colours,
    encode_colour,
    is_bitmap,
    keep_targets,
    list_common_targets,
    list_targets,
)


@kernel
def encode(members, words):
    return encode_colour(members, len(members), words, len(words) - len(words))


@kernel
def decode_and_keep(colours, colour, senses, listed, candidates):
    if is_bitmap(colours, colours.targets):
        list_common_targets(colours, colour, listed)
    else:
        list_targets(colours, colours.targets, listed)
    return keep_targets(colours, colours.targets, senses, candidates, len(candidates))


def stored(members):
    words = np.full(4 * len(members) + 6, -1, np.int32)
    size = encode(np.array([target << 2 | senses for target, senses in members.items()], np.int32), words)
    words = words[: size + 2].view(np.uint32)
    words.flags.writeable = False
    return words


@given(st.integers(), st.sampled_from([1, 2, 40, 3000, 2**29]), st.integers(1, 2000), st.integers(1, 3))
def test_a_colour_lists_its_targets_and_keeps_those_of_a_sense(seed, targets, count, senses):
    rng = random.Random(seed)
    members = {
        target: rng.randint(1, 3) for target in sorted(rng.sample(range(targets), min(count, targets)))
    }
    asked = sorted({*rng.choices(list(members), k=rng.randint(1, 300)), *rng.choices(range(targets), k=20)})
    listed, kept = np.zeros(len(members), np.int32), np.array(asked, np.int32)
    size = decode_and_keep(Colours(stored(members), targets), np.uint32([targets]), senses, listed, kept)
    assert listed.tolist() == list(members)
    assert kept[:size].tolist() == [target for target in asked if members.get(target, 0) & senses]


def test_large_colours_take_few_bits_a_target():
    dense, sparse = (dict.fromkeys(range(0, 60_000, step), 1) for step in (2, 50))
    assert stored(dense).nbytes <= 60_000 * 2 // 8 + 24
    assert stored(sparse).nbytes <= len(sparse) * 18 // 8 + 24
