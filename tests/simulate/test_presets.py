"""Each assay's reads, held to its published layout."""

import gzip
import re
from collections import Counter

import numpy as np
import pytest

from splitpy.assay.presets import open_assay
from splitpy.assay.rounds import tags_of as decoded
from splitpy.core.dna import encode_barcode, reverse_complement
from splitpy.formats.fasta import read_fasta
from splitpy.formats.onlist import shipped_onlist
from splitpy.simulate.chemistry import Round
from splitpy.simulate.truth import Truth
from splitpy.workflows.simulate import simulate

CLEAN = {"reads": 600, "cells": 10, "genes": 20, "gene_length": 3000, "error_rate": 0, "unspliced": 0}
SPLINT = "GCAGGCGCTCACTGG"
FIRST_LINKER = "GTGGCCGATGTTTCGCATCGGCGTACGACT"
SECOND_LINKERS = {"v1": "ATCCACGTGCTTGAGAGGCCAGAGCATTCG", "v2": "ATCCACGTGCTTGAGACTGTGG"}


def tags_of(path):
    names, tags = Round.load(f"{path}.tsv")
    return {name: row[:size].tobytes().decode() for name, row, size in zip(names, *tags, strict=True)}


def run(folder, assay, files, **options):
    """For each barcoded read: its row of the table, its fragment's facts, its cDNA, and its text."""
    simulate(output=folder, assay=assay, **CLEAN | options)
    assert sorted(path.name[:2] for path in folder.glob("*.fastq.gz")) == files.split()
    truth = Truth.load(folder)
    rna = [record.sequence.decode() + "A" * 25 for record in read_fasta(folder / "cdna.fa")]
    texts = [gzip.decompress((folder / f"{name}.fastq.gz").read_bytes()).decode() for name in files.split()]
    reads = [text.splitlines()[1::4] for text in texts]
    for text, bases in zip(texts, reads, strict=True):
        assert list(map(len, text.splitlines()[3::4])) == list(map(len, bases))
    return [
        (
            {name: column[origin["barcode"]] for name, column in truth.table.items()},
            fragment,
            rna[origin["transcript"]][origin["position"] :][: fragment["length"]],
            *mates,
        )
        for origin, fragment, *mates in zip(truth.reads, truth.fragments, *reads, strict=True)
        if origin["barcode"] >= 0
    ]


def split_seq_pattern(version):
    primers = [tags_of(f"split-seq/round1{'-v1' * (version == 'v1')}-{kind}") for kind in ("dt", "hexamer")]
    third, second = tags_of("split-seq/round3"), tags_of("split-seq/round2")

    def pattern(cell, fragment):
        later = third[cell["round3"]], second[cell["round2"]]
        assert cell["row"] == cell["barcode"] == "".join(later) + primers[0][cell["round1"]]
        first = primers[int(fragment["random_primed"])][cell["round1"]]
        return rf"\w{{10}}{later[0]}{FIRST_LINKER}{later[1]}{SECOND_LINKERS[version]}{first}"

    return pattern


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_split_seq(folder, version):
    pattern = split_seq_pattern(version)
    for cell, fragment, cdna, first, second in run(folder, f"split-seq-{version}", "R1 R2"):
        assert first == cdna[:74]
        assert re.fullmatch(pattern(cell, fragment), second)


def test_long_reads_hold_a_whole_fragment_on_either_strand(folder):
    pattern, reads = split_seq_pattern("v2"), run(folder, "split-seq-long", "R1")
    for cell, fragment, cdna, read in reads:
        read = reverse_complement(read) if fragment["flipped"] else read
        assert re.search(pattern(cell, fragment), read[: read.index(reverse_complement(cdna))][-86:])
    assert np.mean([read[1]["flipped"] for read in reads]) == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize(
    ("assay", "ligated", "length"),
    [("swift-seq", "odd", 120), ("swift-seq-5-round", "round3 round2 round1", 180)],
)
def test_swift_seq_reads_go_on_into_adapters_and_poly_g(folder, assay, ligated, length):
    lists = {name: tags_of(f"swift-seq/{name}") for name in ["terminal", *ligated.split(), "rt"]}
    seen = Counter()
    for cell, _, cdna, first, second in run(folder, assay, "R1 R2", short_inserts=0.5):
        *tags, rt = (tags[cell[name]] for name, tags in lists.items())
        barcodes = re.match(r"\w{6,12}".join(tags) + r"\w{0,3}" + rt, second)[0]
        strand = re.match(r"\w{10,13}" + SPLINT, first)[0] + cdna + reverse_complement(barcodes)
        assert first == (strand + "AGATCGGAAGAGCACACGTCTGAACTCCAGTCA" + "G" * length)[:length]
        assert (
            second
            == (reverse_complement(strand) + "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT" + "G" * length)[:length]
        )
        seen.update(short=len(cdna) <= 80, adapter="AGATCGGAAGAGC" in first, poly_g=first.endswith("GGGGG"))
    assert seen["short"] == pytest.approx(290, abs=40)
    assert seen["adapter"] > 60
    assert seen["poly_g"] > 10


def test_indrop(folder):
    onlist = set(gzip.decompress(shipped_onlist("indropsv3").read_bytes()).decode().split())
    for cell, _, cdna, first, second, third in run(folder, "indrop", "R1 R2 R3"):
        assert (first + second[:8], len(second), third) == (cell["row"], 14, cdna[:61])
        assert cell["row"] in onlist


def test_every_smart_seq3_molecule_has_a_tagged_read_at_its_5_prime_end(folder):
    reads = run(folder, "smart-seq3", "I1 I2 R1 R2")
    umis = {}
    for cell, fragment, cdna, i7, i5, first, second in reads:
        assert i7 + i5 == cell["row"]
        strand = reverse_complement(cdna) if fragment["flipped"] else cdna
        if not fragment["internal"]:
            strand = f"ATTGCGCAATG{umis.setdefault(fragment['molecule'], first[11:19])}GGG{cdna}"
        assert (first, second) == (strand[:100], reverse_complement(strand)[:100])
    truth = Truth.load(folder)
    assert len(umis) == truth.total.counts.sum()
    assert not truth.reads["position"][~truth.fragments["internal"]].any()
    assert truth.fragments["internal"].mean() == pytest.approx(0.35, abs=0.06)


def test_10x_v4(folder):
    onlist = gzip.decompress(shipped_onlist("10xv4").read_bytes())
    reads = run(folder, "10x-v4", "R1 R2")
    for cell, _, cdna, first, second in reads:
        assert (first[:16], len(first), second) == (cell["row"], 28, cdna[:90])
    assert all(f"{read[0]['row']}\n".encode() in onlist for read in reads[:3])


@pytest.mark.parametrize("assay", ["split-seq", "split-seq-v1", "swift-seq", "swift-seq-5-round"])
def test_the_truths_rows_are_the_presets_barcodes(folder, assay):

    simulate(output=folder, assay=assay, **CLEAN)
    truth = Truth.load(folder).as_counted()
    rows = np.array([encode_barcode(row) for row in truth.total.barcodes], np.uint64)
    assert truth.cells == truth.table["row"][:10]
    assert open_assay(assay).rounds
    for one in open_assay(assay).rounds:
        assert decoded(one, rows).tolist() == truth.table[one.name]
