import gzip
import random
from collections import Counter
from pathlib import Path

import pytest

from splitpy.assay.presets import open_assay
from splitpy.core.dna import reverse_complement
from splitpy.core.pool import run_ordered
from splitpy.formats.reads import ReadSource
from splitpy.tags.feed import Feed
from splitpy.tags.ledger import Loss
from tests import fastq

LINKERS = "GTGGCCGATGTTTCGCATCGGCGTACGACT", "ATCCACGTGCTTGAGACTGTGG"
LONG = open_assay("split-seq-long")


def fed(assay, files, threads=1, trim=True):
    """The feed, and by each kept read's number, its barcode, UMI and cDNA."""
    feed, found = Feed(assay, trim), {}

    def make_worker():
        take = feed.worker()

        def work(batch, turn):
            text, records = take(batch, turn)
            for number, read in zip(take.kept.tolist(), records, strict=True):
                bases = [text[one["bases"] :][: one["length"]].tobytes().decode() for one in read]
                parts = assay.layout.parts if assay.layout else ()
                found[batch.first + number] = [bases[part.file][part.start : part.stop] for part in parts]

        return work

    with ReadSource([files], assay.files) as source:
        run_ordered(source.taker, make_worker, threads)
    return feed, found


def test_five_round_swift_seq_keeps_the_real_pairs_with_their_tags_and_umis(shared):
    data = shared / "data" / "swift-seq"
    files = [data / "R1.fastq.gz", data / "R2.fastq.gz"]
    names = [read.header.split()[0] for read in fastq.parse(gzip.decompress(files[0].read_bytes()))]
    peer = fastq.parse(gzip.decompress((data / "expected.fastq.gz").read_bytes()))
    expected = {
        one.header.split("::")[0]: [one.bases[20:40], one.bases[40:50], one.bases[50:], two.bases]
        for one, two in zip(peer[::2], peer[1::2], strict=True)
    }
    feed, found = fed(open_assay("swift-seq-5-round"), files, trim=False)
    assert (len(expected), feed.after) == (458, None)
    assert {names[number]: parts for number, parts in found.items()} == expected


@pytest.mark.parametrize("threads", [1, 3])
def test_every_read_is_accounted_for_by_step_and_by_its_rounds(folder, threads):
    assay, rng = open_assay("swift-seq"), random.Random(1)
    adapters = [adapter for (adapter,) in assay.trim.adapters]
    firsts, seconds, ligation, causes = [], [], Counter(), Counter()
    for _ in range(20_000):
        present = [rng.random() < 0.8 for _ in assay.rounds]
        terminal, odd, rt = (
            rng.choice(one.sequences) if has else "A" * len(one.sequences[0])
            for one, has in zip(assay.rounds, present, strict=True)
        )
        is_short, cdna = rng.random() < 0.1, "CT" * 15
        firsts.append("ACGTTGCATCGCAGGCGCTCACTGG" + cdna * (not is_short) + adapters[0])
        seconds.append(terminal + "GACAACT" + odd + rt + cdna + "G" * 20)
        missing = [one.name for one, has in zip(assay.rounds, present, strict=True) if not has]
        ligation[tuple(one.name for one in assay.rounds if one.name not in missing)] += not is_short
        causes["short" if is_short else missing[0] if missing else "kept"] += 1
    feed, found = fed(assay, [fastq.write("1.fq", *firsts), fastq.write("2.fq", *seconds)], threads)
    assert (feed.reads_in, feed.kept, feed.ligation) == (20_000, causes["kept"], ligation)
    assert feed.dropped == [
        Loss("trimming", "too short after trimming", causes["short"]),
        *(Loss("tags", f"group {one.name} not found", causes[one.name]) for one in assay.rounds),
    ]
    assert {tuple(parts[1:]) for parts in found.values()} == {("ACGTTGCATC", "CT" * 15, "CT" * 15)}
    assert feed.before.summary()[0]["reads"] == 20_000
    assert feed.after.summary()[0]["lengths"] == [[55, 20_000 - causes["short"]]]


def test_a_round_that_failed_to_ligate_does_not_hide_the_next(folder):
    assay = open_assay("swift-seq")
    terminal, odd, rt = (one.sequences[5] for one in assay.rounds)
    files = fastq.write("1.fq", "A" * 40, "A" * 40), fastq.write("2.fq", terminal + rt, odd + rt)
    ligation = fed(assay, files, trim=False)[0].ligation
    assert {rounds for rounds, reads in ligation.items() if reads} == {("terminal", "rt"), ("odd", "rt")}


@pytest.mark.parametrize(("preset", "gap"), [("split-seq-v1", 30), ("split-seq-v2", 22)])
def test_each_split_seq_round_is_corrected_to_its_own_list(folder, preset, gap):
    assay, rng = open_assay(preset), random.Random(2)

    def corrected(seen, tags):
        near = [tag for tag in tags if sum(map(str.__ne__, tag, seen)) <= 1]
        return seen if seen in tags else near[0] if len(near) == 1 else None

    reads, expected = [], {}
    for number in range(1500):
        tags = [rng.choice(one.sequences) for one in assay.rounds]
        tags = ["".join(rng.choice("ACGTN") if rng.random() < 0.07 else b for b in tag) for tag in tags]
        reads.append("ACGTACGTAC" + tags[0] + LINKERS[0] + tags[1] + "T" * gap + tags[2])
        fixed = [corrected(tag, one.sequences) for tag, one in zip(tags, assay.rounds, strict=True)]
        expected |= {number: ["".join(fixed), "ACGTACGTAC", "CCC"]} if all(fixed) else {}
    assert fed(assay, [fastq.write("1.fq", *["CCC"] * 1500), fastq.write("2.fq", *reads)])[1] == expected


@pytest.mark.parametrize(
    ("parts", "read", "expected"),
    [
        ("{barcode: b, length: 3}, {skip: 1}, {umi: 2}", "ACGTGGCCCC", ["ACG", "GG", "CCCC"]),
        ("{barcode: b, tags: [AAAA, CCCC], mismatches: 1}, {umi: 2}", "CCGCTTAA", ["CCCC", "TT", "AA"]),
        ("{barcode: b, tags: {s: AAC, l: GGTTT}}", "GGTTTAA", ["A" * 15 + "C", "AA"]),
        (
            "{barcode: a, length: 2}, {barcode: b, tags: [TTT]}, {barcode: c, length: 1}",
            "GCTTTAGG",
            ["GCTTTA", "GG"],
        ),
        ("{barcode: b, tags: {s: AAC, l: GGTTT}}, {barcode: c, length: 2}", "AACGTC", ["A" * 16, "GT", "C"]),
        ("{umi: 2, name: u}, {linker: GGCC}, {umi: 1, name: v}", "ATGGCCTAAA", ["ATT", "AAA"]),
        ("{barcode: b, tags: [AAAA]}, {umi: 4}", "AAAACC", None),
    ],
)
def test_a_drawing_alone_gives_barcode_umi_and_cdna(folder, parts, read, expected):
    Path("a.yaml").write_text(f"reads: {{R1: [{parts}, {{cdna: forward}}]}}")
    feed, found = fed(open_assay("a.yaml"), [fastq.write("r.fq", read)])
    assert found.get(0) == expected
    assert feed.dropped == ([] if expected else [Loss("tags", "UMI cut short", 1)])


def noisy(rng, bases, substitutions, indels):
    out = []
    for base in bases:
        chance = rng.random()
        if chance >= indels / 2:
            out.append(rng.choice("ACGT") * (chance < indels))
            out.append(rng.choice("ACGT".replace(base, "")) if rng.random() < substitutions else base)
    return "".join(out)


def long_reads(count, substitutions=0, indels=0):
    rng, truth, reads = random.Random(3), [], []
    for number in range(count):
        tags = [rng.choice(one.sequences) for one in LONG.rounds]
        lead, umi, cdna = (fastq.random_bases(rng, n) for n in (rng.choice([0, 25, 300]), 10, 60))
        whole = lead + umi + tags[0] + LINKERS[0] + tags[1] + LINKERS[1] + tags[2] + cdna
        read = noisy(rng, whole, substitutions, indels)
        reads.append(reverse_complement(read) if number % 2 else read)
        truth.append(["".join(tags), umi, cdna])
    return fed(LONG, [fastq.write("long.fq", *reads)])[1], truth


def test_long_reads_without_errors_give_every_part_on_either_strand(folder):
    found, truth = long_reads(500)
    assert found == dict(enumerate(truth))


def test_noisy_long_reads_mostly_give_their_cell_and_seldom_another(folder):
    found, truth = long_reads(6000, 0.03, 0.02)
    true = [number for number, parts in found.items() if parts[0] == truth[number][0]]
    for strand in (0, 1):
        assert sum(number % 2 == strand for number in true) >= 0.68 * 3000
    assert len(found) - len(true) < 0.02 * 6000


def test_alignment_takes_mixed_indels_and_a_cdna_that_comes_first(folder):
    Path("a.yaml").write_text(
        "align: true\nreads: [[{cdna: forward}, {umi: 4}, {linker: ACGGTCATGCAAGTCCATGA, errors: 3}, "
        "{barcode: b, tags: [GATTACAG, CCCTGGAA], errors: 1}]]"
    )
    read = "TTTTTTGGGGGG" + "CACA" + "ACGGTATGCAAGTCTCATGA" + "GATTCAG" + "TTTT"
    reads = read, reverse_complement(read).lower(), read[15:], read[:32] + "N" * 12, "ACGT" * 30, ""
    feed, found = fed(open_assay("a.yaml"), [fastq.write("r.fq", *reads)])
    assert found == {number: ["GATTACAG", "CACA", "TTTTTTGGGGGG"] for number in (0, 1)}
    assert {loss.cause: loss.reads for loss in feed.dropped} == {
        "linkers not found": 3,
        "ends among its barcodes or UMI": 1,
    }
