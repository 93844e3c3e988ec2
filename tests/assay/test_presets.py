from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.assay import rounds
from splitpy.assay.presets import layout_for_counting, open_assay, preset_names
from splitpy.assay.technology import parse_technology
from splitpy.bus.replace import Replacer, read_replacements
from splitpy.core.dna import encode_barcode
from splitpy.core.errors import UsageError

SPLIT_SEQ, SWIFT_SEQ = open_assay("split-seq-v2"), open_assay("swift-seq")
CDNA = "{cdna: forward}"


def opened(text):
    Path("a.yaml").write_text(text)
    return open_assay("a.yaml")


def barcodes(*sequences):
    return np.array([encode_barcode(sequence) for sequence in sequences], np.uint64)


def test_every_preset_opens_under_its_name_and_names_its_source():
    assert len(preset_names()) == 11
    for name in preset_names():
        assay = open_assay(name.upper().replace("-", ""))
        assert assay.name == name
        assert assay.description.endswith(").")
        assert (assay.layout is None) == (name == "sprite")


@pytest.mark.parametrize(
    ("preset", "technology", "onlist"),
    [
        ("10x-v2", "10xv2", "10xv2"),
        ("10x-v3", "10xv3", "10xv3"),
        ("10x-v4", "10xv4", "10xv4"),
        ("indrop", "indropsv3", "indropsv3"),
        ("smart-seq3", "smartseq3", ""),
    ],
)
def test_fixed_presets_are_mapped_as_their_technologies_are(preset, technology, onlist):
    assay = open_assay(preset)
    assert (assay.stages, assay.layout, assay.onlist) == ((), parse_technology(technology).layout, onlist)


def test_the_lists_are_the_published_oligos(shared):
    def columns(name):
        lines = (shared / "assays" / f"{name}.oligos.tsv").read_text().splitlines()[1:]
        return list(zip(*(line.split("\t") for line in lines), strict=True))

    _, dt, hexamer, ligated = columns("split-seq-v2")
    for name in ("split-seq-v2", "split-seq-long"):
        assert [one.sequences for one in open_assay(name).rounds] == [ligated, ligated, dt + hexamer]
    first = open_assay("split-seq-v1").sample_round
    assert (first.sequences, first.primaries) == (ligated, (*range(48), *range(48)))
    listed = [
        (one.name, *tag) for one in SWIFT_SEQ.rounds for tag in zip(one.tags, one.sequences, strict=True)
    ]
    assert listed == list(zip(*columns("swift-seq"), strict=True))


def test_a_preset_does_not_take_lists_from_the_working_directory(folder):
    Path("swift-seq").mkdir()
    Path("swift-seq/odd.tsv").write_text("mine\tACGTACGTACGTACG\n")
    assert open_assay("swift-seq") == SWIFT_SEQ


@given(st.lists(st.integers(0, 95), min_size=3, max_size=3), st.booleans(), st.integers(0, 65535))
def test_split_seq_barcodes_give_their_wells_and_merge_under_any_prefix(wells, is_hexamer, prefix):
    third, second, first = SPLIT_SEQ.rounds
    start = third.sequences[wells[0]] + second.sequences[wells[1]]
    read, merged = barcodes(*(start + first.sequences[wells[2] + 96 * more] for more in (is_hexamer, 0)))
    above = np.array([prefix << 48], np.uint64)
    for one, well in zip(SPLIT_SEQ.rounds, wells, strict=True):
        assert rounds.wells_of(one, above | read).tolist() == [f"{'ABCDEFGH'[well // 12]}{well % 12 + 1}"]
    assert rounds.merge_primers(SPLIT_SEQ, above | read) == above | merged


def test_a_barcode_off_the_lists_has_no_tag_and_stays():
    stray = barcodes("AACGTGAT" + "G" * 16)
    assert [rounds.tags_of(one, stray).item() for one in SPLIT_SEQ.rounds] == ["r3_01", "", ""]
    assert rounds.merge_primers(SPLIT_SEQ, stray) == stray


def test_swift_seq_pseudobarcodes_are_mixed_radix_numbers():
    barcode = barcodes("AAAA" + "AAAAAAATTACGCCAC")  # 27 + 28 * 97 + 26 * 97 ** 2
    assert rounds.barcodes_of(SWIFT_SEQ, [[27], [28], [26]]) == barcode
    found = [rounds.tag_numbers(one, barcode | np.uint64(5 << 40)).item() for one in SWIFT_SEQ.rounds]
    assert (found, SWIFT_SEQ.sample_round.name, rounds.merges(SWIFT_SEQ)) == ([27, 28, 26], "rt", False)


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("more", ["", "pseudobarcode: 8"])
def test_the_replacement_table_merges_what_count_does(folder, place, more):
    parts = ["{barcode: x, tags: [AAC, CCA]}", "{barcode: y, tags: [GT, TG]}"]
    parts.insert(place, "{barcode: m, tags: {A1: ACGT, B2: TTGG}, merge: [GGGG, CATA]}")
    assay = opened(f"reads: [[{', '.join(parts)}], [{CDNA}]]\nsample: m\n{more}")
    assert (assay.sample_round.wells, assay.sample_round.plate) == (("A1", "B2") * 2, (8, 12))
    numbers = np.indices([len(one.tags) for one in assay.rounds]).reshape(3, -1)
    apart, merged = rounds.barcodes_of(assay, numbers), rounds.barcodes_of(assay, numbers % 2)
    assert (len(set(apart)), len(set(merged))) == (16, 8)
    Path("table").write_text(rounds.replacement_table(assay))
    replacer = Replacer(read_replacements("table"), 8 if more else 9)
    assert (
        replacer.replace(apart)[0].tolist() == rounds.merge_primers(assay, apart).tolist() == merged.tolist()
    )


def test_second_primers_pair_by_name_in_any_order(folder):
    part = "{barcode: m, tags: {p: ACGT, q: TTGG, r: AAAA}, merge: {r: GGGG, p: CATA}}"
    (one,) = opened(f"reads: [[{part}, {CDNA}]]").rounds
    assert (one.tags[3:], one.wells, one.plate) == (("rb", "pb"), tuple("pqrrp"), None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"reads: [[{{barcode: b, tags: [AA, CC], merge: [GG]}}, {CDNA}]]", "1:46: merge has 1 tags"),
        (f"reads: [[{{barcode: b, tags: [AA], merge: [AA]}}, {CDNA}]]", "already the tag"),
        (f"reads: [[{{barcode: b, tags: [AA], plate: 100}}, {CDNA}]]", "96, 384 or 1536"),
        (f"reads: [[{{barcode: b, length: 8, mismatches: 1}}, {CDNA}]]", "no use for mismatches"),
        (f"reads: [[{{barcode: b, length: 33}}, {CDNA}]]", "33 bases in all"),
        (f"reads: [[{{barcode: b, tags: [AA]}}, {CDNA}]]\nsample: c", '2:9: no barcode .* called "c"'),
        (f"reads: [[{{barcode: b, tags: [AA, CC, GG, TT]}}, {CDNA}]]\npseudobarcode: 1", "of 2 bases, not 1"),
        (f"reads: [[{{umi: 4}}, {CDNA}]]\npseudobarcode: 9", "2:16: pseudobarcode needs"),
        (f"reads: [[{{barcode: b, length: 8}}, {CDNA}]]\nonlist: lost", '2:9: "lost" is neither a file'),
        (f"reads: [[{{linker: ACGT}}, {{umi: 4, tag: AC}}, {CDNA}]]", "a tag is for the first UMI"),
        (f"reads: {{R1: [{CDNA}]}}\ntrim: {{adapters: {{R2: ACGT}}}}", '2:19: unknown key "R2"'),
        (f"reads: [[{CDNA}]]\ntrim: {{adapters: ACXT}}", "2:18: an adapter may hold only"),
        (f"reads: [[{CDNA}]]\ntrim: {{poly-g: [1, 2]}}", "one value for each of the 1 files"),
        (f"align: true\nreads: [[{{umi: 4}}, {CDNA}]]", "1:8: align needs a linker"),
        (f"align: true\nreads: [[{{linker: ACGTAC, mismatches: 1}}, {CDNA}]]", "no use for mismatches"),
        (f"align: true\nreads: [[{{linker: ACGTAC}}, {{umi: 2-3}}, {CDNA}]]", "fixed lengths"),
        ('files: 2\nlayout: "0,0,4:0,4,8:2,0,0"', "2:10: the layout names file 2, but 2 leave"),
    ],
)
def test_a_fault_in_an_assay_is_named_at_its_place(folder, text, message):
    with pytest.raises(UsageError, match=message):
        opened(text)


@pytest.mark.parametrize("name", ["sprite", "table.txt"])
def test_an_assay_without_cdna_is_told_how_to_say_where_it_is(folder, name):
    Path("table.txt").write_text("tags\nACGT\n")
    with pytest.raises(UsageError, match=f"{name} cannot be counted.*cdna: forward.*layout:"):
        layout_for_counting(open_assay(name))


def test_assays_lists_draws_and_copies(splitpy, folder):
    assert [line.split()[0] for line in splitpy("assays").stdout.decode().splitlines()] == preset_names()
    for name in preset_names():
        assert b"#" in splitpy("assays", name).stdout
        assert splitpy("assays", name, "-o", "mine").code == 0
        copy = open_assay(f"mine/{name}.yaml")
        assert copy == open_assay(name)
        assert all(source.startswith("mine/") for source in copy.sources)
    Path("mine/swift-seq/rt.tsv").write_text("only\tACGTACGTACGT\n")
    assert open_assay("mine/swift-seq.yaml").sample_round.tags == ("only",)
    again = splitpy("assays", "swift-seq", "-o", "mine")
    assert (again.code, "may hold your edits" in again.stderr) == (2, True)
    assert 'did you mean "swift-seq"' in splitpy("assays", "swft-seq").stderr
