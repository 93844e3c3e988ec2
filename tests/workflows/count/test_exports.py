"""The h5ad, loom and Cell Ranger files, read by the programs that users have."""

from pathlib import Path

import numpy as np
import pytest
import scanpy

import splitpy
from splitpy.formats import text
from splitpy.formats.matrix import read_counts

NAC = "count -x 10xv2 --workflow nac -i nac.idx -c1 c.txt -c2 n.txt -o out"
STEM = "out/counts_unfiltered/cells_x_genes"


def rename_genes(names):
    """A t2g in which the first genes have these names."""
    rows = [line.split("\t") for line in Path("nac.t2g").read_text().splitlines()]
    renamed = dict(zip(dict.fromkeys(row[1] for row in rows), names, strict=False))
    lines = ["\t".join([*row[:2], renamed.get(row[1], row[2])]) + "\n" for row in rows]
    Path("named.t2g").write_bytes("".join(lines).encode("cp1252"))
    return list(renamed)


def test_scanpy_opens_the_h5ad_with_its_nac_layers(sh, simulated, monkeypatch):
    monkeypatch.setattr(text, "_PIECE_BYTES", 4096)  # so that the matrix is appended in several blocks
    genes = rename_genes(["Twin", "Twin", "Café"])
    sh(f"{NAC} -g named.t2g --h5ad --gene-names --tiers --bootstraps 2", *sh.reads(simulated("10x-v2")))
    data = scanpy.read_h5ad("out/counts_unfiltered/adata.h5ad")
    matrices = {name: read_counts(STEM, f".{name}.mtx") for name in ("mature", "nascent", "ambiguous")}
    assert abs(data.X - sum(matrix.counts for matrix in matrices.values())).sum() == 0
    files = {
        **{name: name for name in (*matrices, "tiers")},
        "nascent_mean": "nascent.mean",
        "variance": "total.variance",
    }
    for layer, name in files.items():
        assert (data.layers[layer] != read_counts(STEM, f".{name}.mtx").counts).nnz == 0
    assert data.obs_names.tolist() == matrices["mature"].barcodes
    assert data.var_names[:3].tolist() == [*genes[:2], "Café"]
    scanpy.pp.normalize_total(data[np.ravel(data.X.sum(axis=1)) > 0].copy())


@pytest.mark.parametrize("flags", ["", "--no-gzip", "--mm"])
def test_scanpy_opens_the_cell_ranger_folder(sh, simulated, flags):
    sh(f"count -x 10xv2 -i x.idx -g t2g.txt -o out --cellranger {flags}", *sh.reads(simulated("10x-v2")))
    data, expected = (
        scanpy.read_10x_mtx("out/counts_unfiltered/cellranger", var_names="gene_ids"),
        read_counts(STEM),
    )
    assert np.allclose(data.X.toarray(), expected.counts.toarray())
    assert data.obs_names.tolist() == [f"{barcode}-1" for barcode in expected.barcodes]
    assert data.var_names.tolist() == expected.genes


def test_nac_has_a_cell_ranger_folder_for_each_matrix_and_a_loom_for_velocyto(sh, simulated):
    import loompy

    sh(
        f"{NAC} -g nac.t2g --cellranger --sum cell --loom --loom-names velocyto",
        *sh.reads(simulated("10x-v2")),
    )
    for folder, name in (("spliced", "mature"), ("unspliced", "nascent"), ("cellranger_cell", "cell")):
        data = scanpy.read_10x_mtx(f"out/counts_unfiltered/{folder}")
        assert abs(data.X - read_counts(STEM, f".{name}.mtx").counts).sum() == 0
    nascent = read_counts(STEM, ".nascent.mtx")
    with loompy.connect("out/counts_unfiltered/adata.loom", "r") as loom:
        assert np.array_equal(loom.layers["nascent"][:, :].T, nascent.counts.toarray())
        assert (loom.ca["CellID"].tolist(), loom.ra["Gene"].tolist()) == (nascent.barcodes, nascent.genes)


def test_the_h5ad_of_classes_names_their_transcripts(sh, simulated):
    sh("count -x 10xv2 -i x.idx -g t2g.txt -o out --tcc --h5ad", *sh.reads(simulated("10x-v2")))
    targets = Path("out/transcripts.txt").read_text().split()
    classes = Path("out/counts_unfiltered/cells_x_tcc.ec.txt").read_text().split()[1::2]
    expected = [";".join(targets[int(number)] for number in one.split(",")) for one in classes]
    assert scanpy.read_h5ad("out/counts_unfiltered/adata.h5ad").var["transcript_ids"].tolist() == expected


def test_python_counts_to_an_anndata_and_reads_the_records(sh, simulated):
    reads, assay = sh.reads(simulated("10x-v2")), splitpy.load_assay("10x-v2")
    data = splitpy.count(reads, assay=assay, index="x.idx", t2g="t2g.txt", output="out")
    assert data.obs_names.tolist() == read_counts("out/counts_filtered/cells_x_genes").barcodes
    assert data.shape == (20, 60)
    file = splitpy.read_bus("out/output.unfiltered.bus")
    lines = [
        line.split("\t") for line in sh("bus text -p out/output.unfiltered.bus").stdout.decode().splitlines()
    ]
    columns = file.barcodes(), file.umis(), file.records["ec"].astype(str), file.records["count"].astype(str)
    assert np.column_stack(columns).tolist() == lines
    with pytest.raises(splitpy.UsageError, match='did you mean "resolution"'):
        splitpy.count(reads, assay=assay, index="x.idx", t2g="t2g.txt", output="two", resolutoin="gene")
