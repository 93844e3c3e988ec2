import gzip
import re
from collections import Counter
from importlib import resources

import numpy as np
import pytest

from splitpy.core.dna import reverse_complement
from splitpy.formats.fasta import read_fasta
from splitpy.formats.onlist import shipped_onlist
from splitpy.simulate.chemistry import Round
from splitpy.simulate.genome import chromosomes
from splitpy.simulate.truth import Truth
from splitpy.workflows import simulate as workflow

SMALL = {"reads": 3000, "cells": 10, "genes": 30, "gene_length": 4000}


def reads_of(folder, mate):
    return gzip.decompress((folder / f"R{mate}.fastq.gz").read_bytes()).decode().splitlines()[1::4]


def tags_of(path):
    names, tags = Round.load(path)
    return {name: row[:size].tobytes().decode() for name, row, size in zip(names, *tags, strict=True)}


def layout_of(assay, barcode):
    """A pattern for "R1 R2", from the published layout of the assay."""
    if assay == "10xv2":
        return barcode + r"(?P<umi>\w{10}) (?P<cdna>\w{98})"
    tags = barcode.split(",")
    if assay == "split-seq":
        third, second, dt, hexamer = (
            tags_of(f"split-seq/{name}.tsv")[tag]
            for name, tag in zip(
                ("round3", "round2", "round1-dt", "round1-hexamer"), tags + tags[2:], strict=True
            )
        )
        linkers = "GTGGCCGATGTTTCGCATCGGCGTACGACT", "ATCCACGTGCTTGAGACTGTGG"
        return (
            r"(?P<cdna>\w{74}) (?P<umi>\w{10})" + f"{third}{linkers[0]}{second}{linkers[1]}({dt}|{hexamer})"
        )
    terminal, odd, rt = (
        tags_of(f"swift-seq/{name}.tsv")[tag]
        for name, tag in zip(("terminal", "odd", "rt"), tags[1:], strict=True)
    )
    first = r"\w{0,3}(?P<umi>\w{10})GCAGGCGCTCACTGG(?P<cdna>\w+)"
    return rf"{first} {terminal}\w{{6,12}}{odd}\w{{0,3}}{rt}(?P<mate>\w+)"


@pytest.mark.parametrize("assay", ["10xv2", "split-seq", "swift-seq"])
def test_without_errors_the_reads_are_what_the_truth_says(folder, assay):
    workflow.simulate(output=folder, assay=assay, error_rate=0, **SMALL)
    truth = Truth.load(folder)
    mature = [record.sequence.decode() for record in read_fasta(folder / "cdna.fa")]
    nascent = [
        chromosome.nascent(gene).tobytes().decode()
        for chromosome in chromosomes(seed=1, genes=30, gene_length=4000, repeat_density=1)
        for gene in chromosome.genes
    ]
    layouts = {
        row: re.compile(layout_of(assay, truth.total.barcodes[row])) for row in set(truth.reads["barcode"])
    }

    molecules = set()
    for origin, *pair in zip(truth.reads.tolist(), reads_of(folder, 1), reads_of(folder, 2), strict=True):
        barcode, gene, transcript, position = origin
        if barcode >= 0:
            read = layouts[barcode].fullmatch(" ".join(pair)).groupdict()
            source = (mature[transcript] if transcript >= 0 else nascent[gene]) + "A" * 25
            assert source.startswith(read["cdna"], position)
            assert reverse_complement(read.get("mate", "")) in source[position:]
            molecules.add((transcript < 0, barcode, gene, read["umi"]))
    counted = Counter(molecule[:3] for molecule in molecules)
    for unspliced, matrix in enumerate((truth.spliced, truth.unspliced)):
        assert dict(matrix.counts.todok()) == {
            key[1:]: n for key, n in counted.items() if key[0] == unspliced
        }
    assert len(molecules) == pytest.approx(3000 * 0.5 * 0.96, rel=0.03)
    assert truth.unspliced.counts.sum() / len(molecules) == pytest.approx(0.2, abs=0.04)
    sizes = truth.total.counts.sum(axis=1)
    assert 0 < sizes[10:].max() < sizes[:10].min()


def test_10x_barcodes_are_on_the_real_list_and_errors_come_at_the_rate_asked(folder):
    for name, rate in (("clean", 0), ("noisy", 0.02)):
        workflow.simulate(output=folder / name, assay="10xv2", error_rate=rate, **SMALL)
    onlist = gzip.decompress(shipped_onlist("10xv2").read_bytes()).decode().split()
    assert set(Truth.load("clean").total.barcodes) <= set(onlist)
    clean, noisy = (
        np.frombuffer("".join(reads_of(folder / name, 2)).encode(), "S1") for name in ("clean", "noisy")
    )
    assert (clean != noisy).mean() == pytest.approx(0.02, rel=0.1)
    assert b"N" in noisy


def test_the_seed_alone_decides_the_files(splitpy, folder, monkeypatch):
    monkeypatch.setattr(workflow, "_BLOCK_READS", 700)

    def files(name, *flags):
        assert splitpy("simulate", "-o", name, "--genes", 20, *flags).code == 0
        return {path.name: path.read_bytes() for path in (folder / name).rglob("*.*")}

    reads = ["-x", "SPLiT-seq", "-n", 3000]
    first = files("a", *reads)
    assert files("b", *reads, "-t", 3) == first
    assert files("c", *reads, "--seed", 2)["R1.fastq.gz"] != first["R1.fastq.gz"]
    reference = ("genome.fa", "genes.gtf", "cdna.fa", "t2g.txt")
    assert files("d", "--reference-only") == {name: first[name] for name in reference}


def test_the_genome_has_isoforms_paralogs_and_repeats():
    genome = list(chromosomes(seed=3, genes=200, gene_length=10_000, repeat_density=1))
    genes = [gene for chromosome in genome for gene in chromosome.genes]
    assert np.mean([gene.length for gene in genes]) == pytest.approx(10_000, rel=0.15)
    assert {gene.strand for gene in genes} == {"+", "-"}
    assert sum(len(gene.isoforms) > 1 for gene in genes) > 100
    identities = [
        (chromosome.nascent(gene) == chromosome.nascent(gene.copy_of)).mean()
        for chromosome in genome
        for gene in chromosome.genes
        if gene.copy_of
    ]
    assert len(identities) > 10
    assert 0.94 < np.median(identities) < 1

    text = b"".join(chromosome.bases.tobytes() for chromosome in genome)
    assert len(re.findall(b"A{21,}", text)) > 50
    assert len(re.findall(b"(?:CA){10,}", text)) > 50
    kmers = Counter(text[at : at + 31] for at in range(400_000))
    assert sum(count >= 4 and len(set(kmer)) == 4 for kmer, count in kmers.items()) > 200


def test_the_presets_hold_the_published_oligos(shared):
    def rows(name):
        return [line.split("\t") for line in (shared / "assays" / name).read_text().splitlines()[1:]]

    _, dt, hexamer, later = zip(*rows("split-seq-v2.oligos.tsv"), strict=True)
    for name, tags in (("round1-dt", dt), ("round1-hexamer", hexamer), ("round2", later), ("round3", later)):
        assert tuple(tags_of(f"split-seq/{name}.tsv").values()) == tags
    for kind in ("terminal", "odd", "rt"):
        assert tags_of(f"swift-seq/{kind}.tsv") == {
            row[1]: row[2] for row in rows("swift-seq.oligos.tsv") if row[0] == kind
        }


@pytest.mark.parametrize(
    ("assay", "lists"),
    [("split-seq", "round1-dt round1-hexamer round2 round3"), ("swift-seq", "terminal odd rt")],
)
def test_a_presets_table_has_the_tags_of_its_lists(assay, lists):
    configs = resources.files("splitpy.configs")
    listed = {pair for name in lists.split() for pair in tags_of(f"{assay}/{name}.tsv").items()}
    rows = [line.split("\t") for line in (configs / f"{assay}.txt").read_text().splitlines()]
    tags = {(row[1], row[2].strip("*")) for row in rows if len(row) > 1 and row[1] not in ("ids", "splint")}
    assert tags == listed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-x split-seq --cells 900000", "too few for 9,900,000 cells and empty droplets"),
        ("--read-length 301", "between 1 and 300"),
        ("--error-rate nan", "is not a number"),
        ("--reference-only -n 5", "--reads describes reads"),
    ],
)
def test_an_impossible_run_is_refused(splitpy, folder, flags, message):
    result = splitpy("simulate", "-o", "run", *flags.split())
    assert (result.code, (folder / "run").exists()) == (2, False)
    assert message in result.stderr
