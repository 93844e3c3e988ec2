"""`count --assay`, held to the simulator's truth and to the separate steps."""

import csv
import gzip
from pathlib import Path

import anndata
import pytest

from splitpy.assay.presets import open_assay
from splitpy.assay.reformat import map_flags
from splitpy.assay.rounds import replacement_table
from splitpy.counting.agreement import agreement
from splitpy.counting.genomes import two_genomes
from splitpy.formats.matrix import read_counts
from splitpy.simulate.truth import Truth

pytestmark = pytest.mark.slow

COUNT = "count -t 2 -i x.idx -g t2g.txt -o out"
STEM, CELLS = "out/counts_unfiltered/cells_x_genes", "out/counts_filtered/cells_x_genes"


def table_of(path):
    with open(path) as table:
        return list(csv.DictReader(table, delimiter="\t"))


@pytest.mark.parametrize("assay", ["split-seq-v2", "swift-seq", "10x-v2"])
def test_one_command_finds_a_thousand_cells_and_equals_the_separate_steps(sh, simulated, assay):
    run = simulated(assay, "-n 300000 --cells 1000")
    sh(f"{COUNT} --assay {assay}", *sh.reads(run))
    assert len(set(read_counts(CELLS).barcodes) ^ set(Truth.load(run).as_counted().cells)) <= 5

    preset = open_assay(assay)
    reads = sh(f"split --assay {assay} -t 2 -p", *sh.reads(run)).stdout
    sh("map -t 2 -i x.idx -o steps --inleaved", *map_flags(preset), "-", stdin=reads)
    records = Path("steps/output.bus").read_bytes()
    if assay == "10x-v2":
        records = sh("bus correct -w 10xv2 -p -", stdin=records).stdout
    if assay == "split-seq-v2":
        Path("primers.txt").write_text(replacement_table(preset))
        records = sh("bus correct -r -w primers.txt -p -", stdin=records).stdout
    tables = "-g t2g.txt -e steps/matrix.ec -t steps/transcripts.txt"
    sh(
        f"bus count -o steps/cells {tables} --genecounts --umi-gene -",
        stdin=sh("bus sort -p -", stdin=records).stdout,
    )
    for suffix in (".mtx", ".barcodes.txt"):
        assert Path(STEM + suffix).read_bytes() == Path(f"steps/cells{suffix}").read_bytes()


@pytest.mark.parametrize("assay", ["split-seq-v1", "split-seq-long", "swift-seq-5-round", "indrop"])
def test_flawless_reads_of_the_other_presets_come_close_to_the_truth(sh, simulated, assay):
    run = simulated(assay, "-n 10000 --cells 10 --error-rate 0 --unspliced 0 --repeats 0")
    sh("index -i own.idx", run / "cdna.fa")
    sh(f"count -i own.idx -o out --assay {assay} --mm -g", run / "t2g.txt", *sh.reads(run))
    truth = Truth.load(run).as_counted()
    assert (
        agreement(*(one.aligned(truth.cells, truth.total.genes) for one in (read_counts(STEM), truth.total)))
        > 0.9
    )


def test_each_cell_has_its_wells_its_sample_and_its_subpool(sh, simulated):
    runs = simulated("split-seq-v2"), simulated("split-seq-v2", "-n 20000 --cells 16")
    names = "pool <1>", "pool/2"
    Path("batch.csv").write_text(
        "".join(
            f"{name},{run}/R1.fastq.gz,{run}/R2.fastq.gz\r\n" for name, run in zip(names, runs, strict=True)
        )
    )
    Path("sheet.csv").write_bytes("Sample;Wells\r\nliver;A1-D12\r\nFöhn;E1-G12\r\n".encode("utf-16"))
    sh("count -i nac.idx -g nac.t2g -o out --assay split-seq-v2 --samples sheet.csv batch.csv")

    table = {row["barcode"]: row for row in table_of(f"{STEM}.metadata.tsv")}
    rounds = open_assay("split-seq-v2").rounds
    for prefix, name, run in zip(("A" * 16, "A" * 15 + "C"), names, runs, strict=True):
        for cell in Truth.load(run).as_counted().cells:
            row = table[prefix + cell]
            wells = [
                one.wells[one.sequences.index(cell[at : at + 8])]
                for one, at in zip(rounds, (0, 8, 16), strict=True)
            ]
            assert [row[f"round{number}_well"] for number in (3, 2, 1)] == wells
            assert (row["subpool"], row["sample"]) == (
                name,
                "liver" if wells[2] < "E" else "Föhn" if wells[2] < "H" else "",
            )
    for folder in ("unfiltered", "filtered"):
        data = anndata.read_h5ad(f"out/counts_{folder}/adata.h5ad")
        rows = data.obs.astype(object).fillna("").reset_index().to_dict("records")
        assert rows == table_of(f"out/counts_{folder}/cells_x_genes.metadata.tsv")
        assert set(data.layers) == {"mature", "nascent", "ambiguous"}


def test_a_second_folder_has_the_primers_of_a_well_apart(sh, simulated):
    run = simulated("split-seq-v2")
    sh(f"{COUNT} --assay split-seq-v2", *sh.reads(run))
    stem = "out/counts_unfiltered_by_primer/cells_x_genes"
    merged, apart, table = read_counts(STEM), read_counts(stem), table_of(f"{stem}.metadata.tsv")
    wells = {row["barcode"]: row for row in table_of(f"{STEM}.metadata.tsv")}
    for cell in Truth.load(run).as_counted().cells:
        rows = [n for n, row in enumerate(table) if row.items() >= wells[cell].items() - {("barcode", cell)}]
        assert len({table[n]["round1_tag"] for n in rows}) == 2
        assert apart.counts[rows].sum() == pytest.approx(
            merged.counts[[merged.barcodes.index(cell)]].sum(), abs=2
        )


def test_swift_seq_accounts_for_trimming_tags_and_contaminants(sh, simulated):
    run = simulated("swift-seq", "-n 20000 --cells 10 --short-inserts 0.2 --rrna 0.1")
    sh(f"{COUNT} --assay swift-seq --contaminants", run / "rrna.fa", *sh.reads(run))
    info, lost = sh.json("out/kb_info.json"), {}
    for loss in info["lost_reads"]:
        lost[loss["stage"]] = lost.get(loss["stage"], 0) + loss["reads"]
    assert sum(lost.values()) + info["counted_reads"] == 20_000
    assert lost["Contaminants"] == pytest.approx((Truth.load(run).reads["gene"] < 0).sum(), rel=0.2)
    assert [stage for stage in lost if stage != "Trimming"] == ["Tags", "Contaminants", "Mapping", "Counting"]


@pytest.mark.parametrize(
    ("chosen", "actual"),
    [("split-seq-long", "split-seq-v2"), ("indrop", "split-seq-v2"), ("10x-v2", "smart-seq3")],
)
def test_a_preset_with_another_number_of_files_is_told_the_right_one(sh, simulated, chosen, actual):
    assert f"use --assay {actual}" in sh.refusal(f"{COUNT} --assay {chosen}", *sh.reads(simulated(actual)))


def test_the_report_of_a_sound_run_passes_and_has_the_rounds_in_their_order(sh, simulated):
    sh(f"{COUNT} --assay split-seq-v2", *sh.reads(simulated("split-seq-v2")))
    report = sh.json("out/report_mqc.json")["report"]
    assert report["verdict"]["findings"] == []
    names = [one["name"] for one in report["rounds"]]
    assert names == report["ligation"]["rounds"] == ["round1", "round2", "round3"]


def test_auto_and_an_interleaved_pipe_give_the_same_matrix(sh, simulated):
    reads = sh.reads(simulated("swift-seq"))
    assert "the reads are swift-seq" in sh(f"{COUNT} --assay auto --no-h5ad", *reads).stderr
    mates = [
        zip(*[iter(gzip.decompress(path.read_bytes()).splitlines(True))] * 4, strict=True) for path in reads
    ]
    text = b"".join(b"".join(first + second) for first, second in zip(*mates, strict=True))
    sh("count -t 7 -i x.idx -g t2g.txt -o piped --assay swift-seq --no-h5ad --inleaved -", stdin=text)
    for name in ("output.unfiltered.bus", "counts_filtered/cells_x_genes.mtx"):
        assert Path("out", name).read_bytes() == Path("piped", name).read_bytes()


@pytest.mark.parametrize(
    ("genes", "expected"),
    [
        (["GRCh38_ENSG01", "GRCh38_ENSG02", "mm10___ENSMUSG01"], {"GRCh38": [1, 1, 0], "mm10": [0, 0, 1]}),
        (["ENSMUSG01", "ENSG01.2"], {"mouse": [1, 0], "human": [0, 1]}),
        (["ENSG01", "ENSG02"], {}),
        (["LOC1", "LOC2", "TP53", "ACTB", "GAPDH"], {}),
    ],
)
def test_two_genomes_show_in_the_ids_of_their_genes(genes, expected):
    assert {name: mask.tolist() for name, mask in two_genomes(genes).items()} == expected


@pytest.mark.parametrize("assay", ["split-seq-v2", "swift-seq", "10x-v2"])
def test_lanes_that_are_read_at_once_give_the_same_matrix(sh, simulated, assay):
    runs = [sh.reads(simulated(assay, "-n 300000 --cells 1000"))] * 2
    Path("batch.txt").write_text("".join(f"pool{n}\t{a}\t{b}\n" for n, (a, b) in enumerate(runs)))
    sh(f"{COUNT} --assay {assay} --no-h5ad batch.txt")
    Path("out").rename("one")
    sh(f"{COUNT} --assay {assay} --no-h5ad --lanes 2 batch.txt")
    assert Path("out/output.bus").read_bytes() != Path("one/output.bus").read_bytes()
    for suffix in (".mtx", ".barcodes.txt", ".metadata.tsv"):
        assert Path(STEM + suffix).read_bytes() == Path(STEM.replace("out", "one", 1) + suffix).read_bytes()


def test_map_takes_lanes_at_once_unless_it_numbers_the_reads(sh, simulated, splitpy):
    reads = sh.reads(simulated("10x-v2", "-n 300000 --cells 1000")) * 2
    for name, lanes in (("one", 1), ("two", 2)):
        sh(f"map -t 2 -i x.idx -x 10xv2 -o {name} --lanes {lanes}", *reads)
    one, two = (Path(name, "output.bus").read_bytes() for name in ("one", "two"))
    assert one != two
    assert len({sh("bus sort -p -", stdin=records).stdout for records in (one, two)}) == 1
    refused = splitpy("map", "-i", "x.idx", "-x", "10xv2", "-o", "three", "-n", "--lanes", 2, *reads)
    assert refused.code
    assert "--lanes cannot go with --num" in refused.stderr
