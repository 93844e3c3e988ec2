"""Each option of the simulator does what it says, and leaves a seed's reads alone when it is off."""

import gzip
import hashlib
from itertools import pairwise

import numpy as np
import pytest

from splitpy.formats.fasta import read_fasta
from splitpy.simulate.genome import chromosomes
from splitpy.simulate.sequencer import Edits, with_edits, with_indels
from splitpy.simulate.sequences import random_bases
from splitpy.simulate.truth import Truth
from splitpy.workflows.simulate import simulate

SMALL = {"assay": "split-seq-v2", "genes": 30, "gene_length": 3000}


def reads_of(folder, name):
    return gzip.decompress((folder / f"{name}.fastq.gz").read_bytes()).decode().splitlines()[1::4]


def distance(first, second):
    row = list(range(len(second) + 1))
    for i, letter in enumerate(first, 1):
        above, row = row, [i]
        for other, (diagonal, up) in zip(second, pairwise(above), strict=True):
            row.append(min(diagonal + (letter != other), up + 1, row[-1] + 1))
    return row[-1]


@pytest.mark.parametrize(
    ("assay", "digest"),
    [("10xv2", "fb0bdc59b06af7a4"), ("split-seq", "26102968f7082d15"), ("swift-seq", "dfcfcb689acc17e5")],
)
def test_a_seed_keeps_its_reads_between_releases(folder, assay, digest):
    simulate(output=folder, assay=assay, reads=2000, genes=20, seed=5)
    text = b"".join(gzip.decompress((folder / f"R{mate}.fastq.gz").read_bytes()) for mate in (1, 2))
    assert hashlib.sha256(text).hexdigest()[:16] == digest


def test_paralogs_diverge_within_the_range():
    genome = chromosomes(
        seed=2, genes=200, gene_length=8000, repeat_density=0, paralog_divergence=(0.003, 0.03)
    )
    differences = [
        (chromosome.nascent(gene) != chromosome.nascent(gene.copy_of)).mean()
        for chromosome in genome
        for gene in chromosome.genes
        if gene.copy_of
    ]
    assert np.quantile(differences, [0.1, 0.5, 0.8]) == pytest.approx([0.006, 0.0165, 0.025], abs=0.006)


def test_indels_come_at_the_rate_asked():
    rng = np.random.default_rng(1)
    reads = random_bases(rng, 200, 60)
    edited = [row[row != 0] for row in with_indels(rng, reads, 0.02, keep_length=False)]
    assert np.mean([distance(*pair) for pair in zip(reads, edited, strict=True)]) == pytest.approx(
        1.2, rel=0.2
    )
    assert np.mean(list(map(len, edited))) == pytest.approx(60, abs=0.3)
    kept = with_indels(rng, reads, 0.02, keep_length=True)
    assert (kept.shape, set(kept.tobytes())) == (reads.shape, set(b"ACGT"))


@pytest.mark.parametrize("edits", [Edits(1, 1, 1), Edits(4, 0, 0), Edits(0, 2, 2), Edits(0, 3, 0)])
def test_every_read_gets_its_edits(edits):
    rng = np.random.default_rng(2)
    reads = random_bases(rng, 30, 91)
    edited = with_edits(rng, reads, edits)
    assert edited.shape == (30, 91 - edits.deletions + edits.insertions)
    distances = [distance(*pair) for pair in zip(reads.tolist(), edited.tolist(), strict=True)]
    assert max(distances) == np.median(distances) == sum(edits)


def test_edits_touch_only_the_cdna_and_indels_every_read(folder):
    for name, errors in {
        "clean": {},
        "edits": {"cdna_edits": (4, 0, 0)},
        "indels": {"indel_rate": 0.02},
    }.items():
        simulate(output=folder / name, reads=400, error_rate=0, **SMALL, **errors)

    def changed(name, mate):
        return np.mean(np.array(reads_of(folder / name, mate)) != np.array(reads_of(folder / "clean", mate)))

    assert (changed("edits", "R1"), changed("edits", "R2")) == (1, 0)
    assert [changed("indels", mate) for mate in ("R1", "R2")] == pytest.approx([0.77, 0.82], abs=0.07)


def test_ambient_rna_small_cells_and_species(splitpy, folder):
    flags = "--ambient 0.3 --ambient-in-cells 0.1 --small-cells 0.25 --small-cell-size 0.1 --species hs,mm"
    assert splitpy("simulate", "-o", ".", "-x", "split-seq", "--genes", 20, *flags.split()).code == 0
    truth = Truth.load(folder)
    kind, species = np.array(truth.table["kind"]), np.array(truth.table["species"])
    counts = truth.total.counts.toarray()
    sizes = counts.sum(axis=1)
    assert sizes[kind == "empty"].sum() / sizes.sum() == pytest.approx(0.3, abs=0.01)
    assert (len(truth.cells), (kind == "small").sum()) == (200, 50)
    assert sizes[kind == "small"].mean() / sizes[kind == "cell"].mean() == pytest.approx(0.1, rel=0.25)
    assert [gene[:3] for gene in truth.total.genes] == ["hs_"] * 20 + ["mm_"] * 20
    mouse_share = {
        name: counts[species == name, 20:].sum() / sizes[species == name].sum() for name in set(species)
    }
    assert mouse_share == pytest.approx({"hs": 0.05, "mm": 0.95, "-": 0.5}, abs=0.015)
    genome = {record.name: record.sequence for record in read_fasta("genome.fa")}
    assert list(genome) == ["hs_chr1", "hs_chr2", "mm_chr1", "mm_chr2"]
    assert genome["hs_chr1"][100:200] != genome["mm_chr1"][100:200]


def test_a_shallow_background_leaves_no_gap_below_the_cells(folder):
    simulate(output=folder, reads=100_000, cells=100, duplicates=0, background="shallow", **SMALL)
    sizes = Truth.load(folder).total.counts.sum(axis=1)
    assert 0.15 < sizes[100:].max() / np.median(sizes[:100]) < 0.3
    assert np.histogram(np.log2(sizes[sizes > 0]), np.arange(1, 12))[0].all()


def test_rrna_reads_come_from_their_fasta_and_are_not_counted(folder):
    simulate(output=folder, reads=2000, rrna=0.3, error_rate=0, unbarcoded=0, **SMALL)
    truth, rrna = Truth.load(folder), [record.sequence.decode() for record in read_fasta("rrna.fa")]
    ribosomal = truth.reads["gene"] < 0
    assert ribosomal.mean() == pytest.approx(0.3, abs=0.05)
    for origin, read in zip(truth.reads[ribosomal], np.array(reads_of(folder, "R1"))[ribosomal], strict=True):
        assert rrna[origin["transcript"]].startswith(read, origin["position"])
    assert truth.total.counts.sum() == len(set(truth.fragments["molecule"][~ribosomal]))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-x sprite", "cannot be simulated"),
        ("--paralog-divergence 0.03 0.003", "the lower first"),
        ("--species human", "two or more different names"),
        ("--species a,b/c", "letters and digits"),
        ("--ambient 1", "under 1"),
        ("--ambient 0.2 --empty-droplets 0", "--empty-droplets is 0"),
        ("--small-cell-size 0.1", "needs --small-cells"),
        ("-x split-seq --short-inserts 0.1", "is for swift-seq"),
        ("-x swift-seq --cdna-edits 1 1 1", "use --indel-rate"),
        ("-x split-seq --cdna-edits 70 4 0", "less than the read length"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(splitpy, folder, flags, message):
    result = splitpy("simulate", "-o", "run", *flags.split())
    assert (result.code, (folder / "run").exists()) == (2, False)
    assert message in result.stderr
