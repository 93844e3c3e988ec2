import gzip
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest

from benchmarks.sequences import CODONS
from splitpy.core.errors import DataError
from splitpy.core.outputs import Outputs
from splitpy.formats.fasta import read_fasta
from splitpy.index import store
from splitpy.index.store import Index, IndexWriter, Summary
from splitpy.workflows.inspect import inspect_index
from tests.index import brute_force
from tests.index.specification import StoredIndex
from tests.mapping.results import map_each

# Made by `splitpy index -i version-1.idx -d d-list.fa targets.fa`. Never rebuild a stored index: every later
# release must open those very files.
STORED = Path(__file__).parent / "stored"
INDEX = STORED / "version-1.idx"


@pytest.fixture(scope="module")
def truth():
    targets, entries = (
        [r.sequence.decode() for r in read_fasta(STORED / f)] for f in ("targets.fa", "d-list.fa")
    )
    table = brute_force.colours([brute_force.clipped(target) for target in targets], 31)
    return targets + entries, table, brute_force.d_list(table, entries, [], 31, 1)


def test_the_stored_index_is_version_1_as_specified(truth):
    _, table, listed = truth
    index = StoredIndex(INDEX)
    assert index.version == 1 and index.summary["crowded_minimizers"] > 0
    for kmer, colour in table.items():
        position = index.find(kmer)
        if index.letters[position : position + 31] == kmer:
            assert index.members(index.colour_at(position)) == colour
    assert len(index.d_hashes) == len(listed) > 0 and all(map(index.lists, listed))


def test_the_stored_index_still_maps(truth, folder):
    sequences, table, listed = truth
    reads = [sequence[at : at + 50] for sequence in sequences for at in range(0, len(sequence) - 50, 7)]
    expected = [brute_force.pseudoalign(table, listed, [read], 31, "forward") for read in reads]
    assert map_each(INDEX, [reads], "forward")[0] == [e if isinstance(e, list) else None for e in expected]


def test_the_stored_index_with_shades_is_version_2_and_still_maps(folder):
    """Made by `splitpy index -i version-2-shades.idx shades.fa`."""
    path = STORED / "version-2-shades.idx"
    index = StoredIndex(path)
    assert (index.version, index.summary["shades"], index.parents) == (2, 3, (-1, -1, 0, 1, 1))
    t, u, shared, _, own = (record.sequence.decode() for record in read_fasta(STORED / "shades.fa"))
    reads = [t[:60], u, shared, shared + t[81:], own]
    assert map_each(path, [reads], "forward")[0] == [[0, 1], [1], [0, 1, 2, 3], [0, 2], [1, 4]]


def test_the_stored_index_of_proteins_is_version_2_and_still_maps(folder):
    """Made by `splitpy index --aa -i version-2-proteins.idx proteins.fa`."""
    path = STORED / "version-2-proteins.idx"
    index, codon_of = StoredIndex(path), {letter: codon for codon, letter in CODONS.items()}
    assert (index.version, index.summary["protein"], index.lengths) == (2, True, (180, 180))
    p, q = ("".join(map(codon_of.get, one.sequence.decode())) for one in read_fasta(STORED / "proteins.fa"))
    reads = [p[1:80], p[100:], brute_force.reverse_complement(q[50:])]
    assert map_each(path, [reads], "unstranded", aa=True)[0] == [[0, 1], [0], [1]]


def test_every_altered_byte_is_noticed(folder):
    whole = INDEX.read_bytes()
    for at in [*range(64), *range(64, len(whole), 61), len(whole) - 1]:
        (folder / "x.idx").write_bytes(whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :])
        with pytest.raises(DataError, match=r"x\.idx: .*`splitpy index"):
            inspect_index("x.idx")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda whole: b"", "is empty"),
        (lambda whole: whole[:5], "cut short"),
        (lambda whole: whole[:40], "cut short"),
        (lambda whole: whole[:-1], "cut short"),
        (lambda whole: whole + b"\n", "damaged"),
        (lambda whole: whole[:8] + b"\3" + whole[9:], "version 3, and this splitpy reads 1 to 2: upgrade"),
        (lambda whole: struct.pack("<QQ", 13, 5427) + bytes(99), "is a kallisto index"),
        (lambda whole: struct.pack("<QI", 10, 31) + bytes(99), "is a kallisto index"),
        (lambda whole: b">t\nACGT\n", "looks like FASTA"),
        (gzip.compress, "is gzipped"),
    ],
)
def test_a_foreign_or_cut_index_says_what_to_do(folder, change, message):
    (folder / "x.idx").write_bytes(change(INDEX.read_bytes()))
    with pytest.raises(DataError, match=f"x.idx: .*{message}.*`splitpy index"):
        Index("x.idx")


def test_sections_survive_any_split_into_pieces_and_blocks(folder, monkeypatch):
    monkeypatch.setattr(store, "_BLOCK_BYTES", 1024)
    for size in (0, 111, 112, 113, 1000):
        with Outputs() as outputs:
            writer = IndexWriter(outputs.open("x.idx"))
            writer.append("names", store.join_names(["a"]))
            writer.append("lengths", np.ones(1))
            for piece in np.array_split(np.arange(size), 3):
                writer.append("text", piece)
            writer.finish(Summary(31, 17, 1, targets_only=True))
        index = Index("x.idx")
        index.verify(2)
        assert index["text"].tolist() == list(range(size))


def test_an_index_opens_from_a_read_only_file(folder):
    shutil.copy(INDEX, "x.idx")
    (folder / "x.idx").chmod(0o444)
    assert Index("x.idx").target_names == [record.name for record in read_fasta(STORED / "targets.fa")]
