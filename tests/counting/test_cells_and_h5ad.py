"""What `bus count` makes of its matrices: sizes, sums, the cells alone, and h5ad files."""

import random
from collections import Counter
from pathlib import Path

import anndata
import numpy as np
import pytest
from scipy.io import mmread

from splitpy.counting import hits
from splitpy.counting.molecules import Rules
from splitpy.counting.options import RESOLUTIONS
from splitpy.formats.matrix import read_counts
from splitpy.workflows.bus_matrices import Counting, write_counts
from tests.counting.runs import LAYERS, TABLES, entries, write_run

GENE_OF = [0, 0, 1, 1, 2, 2]  # the odd targets are nascent
CLASSES = [{0}, {1}, {0, 1}, {2}, {3}, {4}, {0, 2}, {2, 4}]
FLAGS = [*TABLES, "--genecounts", "--umi-gene", "-s", "nascent.txt"]


def write_barcodes(folder, sizes):
    """sizes: {barcode: its UMIs}."""
    rng = random.Random(1)
    rows = [
        (barcode, umi, rng.randrange(len(CLASSES)), rng.randint(1, 3))
        for barcode in sorted(sizes)
        for umi in sorted(rng.sample(range(4**10), sizes[barcode]))
    ]
    write_run(folder, CLASSES, GENE_OF, rows, umi_length=10)
    (folder / "nascent.txt").write_text("t1\nt3\nt5\n")
    return rows


@pytest.mark.parametrize("batch", [1, 4, 1000])
def test_sizes_and_sums_are_those_of_the_matrices(folder, monkeypatch, batch):
    monkeypatch.setattr(hits, "_BATCH_RECORDS", batch)
    rows = write_barcodes(folder, dict(enumerate([70, 1, 1, 1, 1, 3, 100, 40, 1, 1, 50])))
    job = Counting(
        files=["in.bus"],
        genemap="t2g.txt",
        ecmap="matrix.ec",
        txnames="transcripts.txt",
        stem="out",
        split="nascent.txt",
        genecounts=True,
        rules=Rules(True, False, False),
        resolution="gene",
        tiers=False,
        bootstraps=0,
        seed=None,
        threads=3,
        sums={"cell": [0, 2]},
        genomes={"human": np.array([True, False, False]), "mouse": np.array([False, False, True])},
    )
    sizes = write_counts(job, measure=True).sizes

    layers = [mmread(f"out{suffix}").toarray() for suffix in LAYERS]
    total, reads = sum(layers), Counter()
    for barcode, _, _, count in rows:
        reads[barcode] += count
    assert total.sum() == sum(ec < 6 for _, _, ec, _ in rows)
    assert np.array_equal(mmread("out.cell.mtx").toarray(), layers[0] + layers[2])
    assert dict(zip(sizes.barcodes.tolist(), sizes.reads.tolist(), strict=True)) == reads
    assert np.array_equal(sizes[2:4], [total.sum(axis=1), (total > 0).sum(axis=1)])
    assert np.array_equal(list(sizes.genomes.values()), total.T[[0, 2]])
    assert sizes.by_layer == [layer.sum() for layer in layers]


@pytest.mark.parametrize("method", ["knee", "classifier", "emptydrops"])
def test_each_prefix_has_its_own_knee_and_every_matrix_is_filtered(splitpy, folder, method):
    # The second sample's background is as large as the first one's cells.
    sizes = {n: 60 + n if n < 12 else 2 for n in range(200)}
    sizes |= {256 + n: 1500 + n if n < 15 else 50 + n % 20 for n in range(120)}
    write_barcodes(folder, sizes)
    flags = ["--filter", method, "--tiers", "--resolution", "gene-em"]
    result = splitpy("bus", "count", "-o", "out/x", *FLAGS, *flags, "in.bus")
    assert f"sample {'A' * 15}C: The knee lies at" in result.stderr

    rows = [*range(12), *range(200, 215)]
    assert Path("out/counts_filtered/x.barcodes.prefix.txt").read_text().split() == (
        ["A" * 16] * 12 + ["A" * 15 + "C"] * 15
    )
    for suffix in (*LAYERS, ".tiers.mtx"):
        every, cells = read_counts("out/x", suffix), read_counts("out/counts_filtered/x", suffix)
        assert cells.barcodes == [every.barcodes[row] for row in rows]
        assert np.array_equal(cells.counts.toarray(), every.counts[rows].toarray())


def test_without_a_knee_every_barcode_is_kept_unless_a_number_is_forced(splitpy, folder):
    write_barcodes(folder, {n: 100 + n for n in range(40)})
    words = "bus", "count", "-o", "counts_unfiltered/x", *FLAGS, "--resolution", "gene-em", "in.bus"
    assert "warning: There is no knee" in splitpy(*words, "--filter", "knee").stderr
    assert entries("counts_filtered/x") == entries("counts_unfiltered/x")
    splitpy(*words, "--force-cells", 7)
    assert read_counts("counts_filtered/x").barcodes == read_counts("counts_unfiltered/x").barcodes[-7:]


@pytest.mark.parametrize("resolution", RESOLUTIONS)
def test_the_h5ad_has_each_matrix_as_a_layer(splitpy, folder, resolution):
    write_barcodes(folder, {1: 30, 2: 5, 256: 20})
    flags = ["--resolution", resolution, "--tiers", "--bootstraps", 3, "--h5ad", "--force-cells", 1]
    assert splitpy("bus", "count", "-o", "x", *FLAGS, *flags, "in.bus").code == 0
    suffixes = {"tiers": ".tiers", "mean": ".total.mean", "variance": ".total.variance"}
    for name, layer in {"mature": "", "nascent": ".2", "ambiguous": ".ambiguous"}.items():
        suffixes |= {name: layer, f"{name}_mean": f"{layer}.mean", f"{name}_variance": f"{layer}.variance"}
    for stem, ends in ("x", ["AAAAC", "AAAAG", "CAAAA"]), ("counts_filtered/x", ["AAAAC", "CAAAA"]):
        data = anndata.read_h5ad(f"{stem}.h5ad")
        assert (list(data.obs_names), set(data.layers)) == (["A" * 15 + end for end in ends], set(suffixes))
        for name, suffix in suffixes.items():
            assert np.array_equal(data.layers[name].toarray(), mmread(f"{stem}{suffix}.mtx").toarray())
        assert np.allclose(data.X.toarray(), sum(mmread(stem + suffix).toarray() for suffix in LAYERS))


@pytest.mark.parametrize(
    ("flags", "message"), [("--h5ad", "give --genecounts"), ("--fdr 0.1", "--fdr needs --filter emptydrops")]
)
def test_flags_without_a_use_are_refused(splitpy, folder, flags, message):
    write_barcodes(folder, {1: 3})
    result = splitpy("bus", "count", "-o", "new/x", *TABLES, *flags.split(), "in.bus")
    assert (result.code, message in result.stderr, Path("new").exists()) == (2, True, False)
