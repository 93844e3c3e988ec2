"""Following a config's chain gives the tags that the general search gives."""

import random
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitpy.assay.presets import open_assay
from splitpy.tags import tables
from splitpy.tags.compile import EngineOptions, compile_assay
from tests import fastq
from tests.tags.test_against_reference import compiled, mutated, run


def rounds_in_a_row(rng):
    """Rows of short tags, which also turn up by chance, and the lists in the order that reads have them."""
    rows, lists, at = [], {0: [], 1: []}, {0: 0, 1: 0}
    files = sorted(rng.choice([0, 0, 1]) for _ in range(rng.randint(1, 4)))
    for group, file in enumerate(files):
        length, start, slack = rng.randint(4, 8), at[file], rng.choice([0, 1, 3])
        at[file] += length + rng.choice([0, 2])
        is_last, is_first = file not in files[group + 1 :], file not in files[:group]
        options = {
            "minFindsG": [1],
            "maxFindsG": [1] * 5 + [2],
            "next": ["-"] if is_last else [f"{{{{g{group + 1}}}}}{gap}" for gap in ("", "0-4", "1-2")],
            "previous": ["-"] if is_first else [f"{{{{g{group - 1}}}}}0-3", f"{{t{group - 1}_0}}"],
            "distances": [1, 1, 2],
        }
        shared = {column: rng.choice(cells) for column, cells in options.items() if rng.random() < 0.6}
        rare = {"maxFinds": 1, "minFinds": 1, "revcomp": 1, "next": f"{{t{rng.randrange(len(files))}_0}}"}
        shared |= {column: cell for column, cell in rare.items() if rng.random() < 0.1}
        mark, ends = rng.choice(["{}"] * 4 + ["*{}", "{}*"]), rng.random() < 0.8
        lists[file].append([fastq.random_bases(rng, length + rng.choice([0, 0, 1])) for _ in range(3)])
        for number, sequence in enumerate(lists[file][-1][: rng.choice([1, 3, 3])]):
            first = max(0, start - rng.choice([0, 0, 0, 1]))
            place = f"{rng.choice([file] * 30 + [-1])}:{first}:{(start + len(sequence) + slack) * ends}"
            names = {"groups": f"g{group}", "ids": f"t{group}_{number}"}
            rows.append({**names, "tags": mark.format(sequence), "locations": place, **shared})
    return rows, lists


def mate_with(rng, lists):
    parts = [
        mutated(rng, rng.choice(tags), rng.choice([0, 0, 1]))
        + fastq.random_bases(rng, rng.choice([0, 0, 1, 2]))
        for tags in lists + rng.sample(lists, rng.randint(0, len(lists)))
    ]
    return ("".join(parts) + fastq.random_bases(rng, 80))[: rng.choice([12, 20, 30, 100])]


def outcome(program, reads):
    level = run(program, reads)[1]
    hits = level.found.hits
    return hits.found[: hits.starts[-1]].tolist(), hits.starts.tolist(), level.fates.tolist()


def reads_followed_alike(rng, most_variants):
    """How many reads the chain settled, in a random config that has one."""
    while True:
        rows, lists = rounds_in_a_row(rng)
        with mock.patch.object(tables, "MOST_VARIANTS", most_variants):
            program = compiled(rows, rng.choice(["", "", "@min-delta 0", "@stop-after 2"]), files=2)
        if len(program.chain.steps):
            break
    reads = [[mate_with(rng, lists[0]), mate_with(rng, lists[1])] for _ in range(150)]
    followed = np.count_nonzero(run(program, reads)[1].array("followed", np.bool_, len(reads)))
    with_chain = outcome(program, reads)
    program.chain = program.chain._replace(steps=program.chain.steps[:0])
    assert with_chain == outcome(program, reads), rows
    return followed


@settings(max_examples=60)
@given(seed=st.integers(0, 2**32), most_variants=st.sampled_from([0, tables.MOST_VARIANTS]))
def test_the_chain_and_the_general_search_find_the_same(seed, most_variants):
    reads_followed_alike(random.Random(seed), most_variants)


def test_the_random_reads_do_follow_their_chains():
    assert sum(reads_followed_alike(random.Random(seed), 0) for seed in range(10)) > 150


def test_a_tag_is_followed_beyond_the_first_64_bases():
    rows = [{"groups": "g", "ids": "linker", "tags": "ACCGTTAGGCATTGAC", "distances": 1, "maxFindsG": 1}]
    program = compiled(rows)
    level = run(program, [["T" * start + "ACCGTTAGGCATTGAC"] for start in range(140)])[1]
    assert level.array("followed", np.bool_, 140).all()
    assert level.found.hits.found["start"][:140].tolist() == list(range(140))


@pytest.mark.parametrize(
    ("preset", "steps"), [("split-seq-v2", 3), ("swift-seq", 4), ("swift-seq-5-round", 6)]
)
def test_the_presets_with_rounds_have_a_step_for_each_tag(preset, steps):
    assert len(compile_assay(open_assay(preset), EngineOptions())[0].chain.steps) == steps
