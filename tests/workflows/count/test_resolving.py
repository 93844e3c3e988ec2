"""`count` with the options that resolve molecules and call cells, against the simulator's truth."""

from pathlib import Path

import anndata
import numpy as np
import pytest

from splitpy.formats.matrix import read_counts
from splitpy.simulate.truth import Truth


def barcodes_in(folder):
    return set(Path(folder, "cells_x_genes.barcodes.txt").read_text().split())


@pytest.mark.parametrize("resolution", ["gene-em", "parsimony-em"])
def test_tiers_and_bootstraps_of_a_nac_run_are_files_and_layers(sh, simulated, resolution):
    run = simulated("10x-v2")
    flags = f"--resolution {resolution} --tiers --bootstraps 30 --seed 5 --force-cells 20"
    sh(f"count --assay 10x-v2 -i nac.idx -g nac.t2g -o out {flags}", *sh.reads(run))
    data, stem = anndata.read_h5ad("out/counts_filtered/adata.h5ad"), "out/counts_filtered/cells_x_genes"
    assert set(data.obs_names) == set(Truth.load(run).cells)
    for layer, name in ("tiers", "tiers"), ("mean", "total.mean"), ("nascent_variance", "nascent.variance"):
        assert (data.layers[layer] != read_counts(stem, f".{name}.mtx").counts).nnz == 0
    assert set(data.layers["tiers"].data) <= {1, 2, 3}
    assert np.allclose(data.X.toarray(), read_counts(stem, ".total.mtx").counts.toarray(), rtol=1e-4)
    assert np.allclose(data.layers["mean"].sum(axis=1), data.X.sum(axis=1), rtol=1e-4)


def test_misread_umis_make_no_empty_barcode_a_cell(sh, simulated):
    run = simulated("split-seq-v2", "-n 150000 --cells 100 --background shallow")
    sh("count --assay split-seq-v2 -i x.idx -g t2g.txt -o out --no-h5ad --filter emptydrops", *sh.reads(run))
    called = barcodes_in("out/counts_filtered")
    assert len(called ^ set(Truth.load(run).as_counted().cells)) <= 2

    tables = "-g t2g.txt -e out/matrix.ec -t out/transcripts.txt --genecounts --umi-gene"
    sh(f"bus count -o again/cells_x_genes {tables} --filter emptydrops out/output.unfiltered.bus")
    assert barcodes_in("again/counts_filtered") == called
    assert not list(Path().rglob("*mended*"))


def test_without_an_on_list_the_knee_finds_the_cells_and_indels_are_mended(sh, simulated):
    run = simulated("10x-v2", "-n 30000 --cells 20 --indel-rate 0.004 --error-rate 0 --unbarcoded 0")
    sh("count -x 10xv2 -w knee -i nac.idx -g nac.t2g -o out", *sh.reads(run))
    assert barcodes_in("out/counts_unfiltered") == set(Truth.load(run).cells)
    # 6 % of the barcodes have an indel. What is lost here is little more than the empty droplets.
    info, empty = sh.json("out/kb_info.json"), (Truth.load(run).reads["barcode"] >= 20).mean()
    lost = sum(loss["reads"] for loss in info["lost_reads"] if loss["stage"] == "Barcodes")
    assert lost / info["reads"] == pytest.approx(empty, abs=0.01)
