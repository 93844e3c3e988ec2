"""`count -x`, held to kb's results, to the separate steps and to the truth."""

import csv
import gzip
from pathlib import Path

import numpy as np
import pytest
from scipy.io import mmread

from splitpy.counting.agreement import agreement
from splitpy.formats.matrix import read_counts
from splitpy.formats.onlist import shipped_onlist
from splitpy.simulate.truth import Truth

COUNT = "count -t 2 -i x.idx -g t2g.txt -o out"
NAC = "count -t 2 --workflow nac -i nac.idx -g nac.t2g -c1 c.txt -c2 n.txt -o out"
STEM = "out/counts_unfiltered/cells_x_genes"
BUS_COUNT = "bus count -o steps/cells -e steps/matrix.ec -t steps/transcripts.txt"
SPLIT_SEQ = "1,10,18,1,48,56,1,78,86:1,0,10:0,0,0"


def same_files(ours, theirs, *suffixes):
    return all(Path(f"{ours}{end}").read_bytes() == Path(f"{theirs}{end}").read_bytes() for end in suffixes)


def test_real_10x_reads_give_the_matrix_and_the_tree_of_kb(sh, shared):
    reads, genome = shared / "data/10x-v2", shared / "data/human-mt"
    sh("index -i mt.idx", genome / "cdna.fa")
    sh("count -i mt.idx -x 10xv2 --strand forward -o out -g", genome / "t2g.txt", *sh.reads(reads))
    ours, expected = read_counts(STEM), read_counts(reads / "expected/cells_x_genes")
    assert agreement(ours, expected) >= 0.999
    assert ours.genes == expected.genes
    assert {str(path.relative_to("out")) for path in Path("out").rglob("*") if path.is_file()} == {
        *(
            "output.bus",
            "output.unfiltered.bus",
            "matrix.ec",
            "transcripts.txt",
            "10x_version2_whitelist.txt",
        ),
        *("run_info.json", "kb_info.json", "inspect.json", "report.html", "report_mqc.json"),
        *(f"counts_unfiltered/cells_x_genes.{end}" for end in ("mtx", "barcodes.txt", "genes.txt")),
        "counts_unfiltered/cells_x_genes.genes.names.txt",
    }
    assert {
        f"{kind}{what}OnOnlist" for kind in ("num", "percentage") for what in ("Reads", "Barcodes")
    } < set(sh.json("out/inspect.json"))
    info = sh.json("out/kb_info.json")
    assert (
        info["counted_reads"] + sum(loss["reads"] for loss in info["lost_reads"]) == info["reads"] == 25_000
    )


@pytest.mark.parametrize("as_batch", [False, True])
def test_real_bulk_reads_give_the_abundances_of_kallisto(sh, shared, as_batch):
    bulk = shared / "data/bulk"
    sh("index -i bulk.idx", bulk / "cdna.fa.gz")
    reads = [bulk / "R1.fastq.gz", bulk / "R2.fastq.gz"]
    Path("junk.fq").write_text("@r\n" + "ACGT" * 20 + "\n+\n" + "F" * 80 + "\n")
    Path("batch.txt").write_text(f"empty junk.fq junk.fq\nliver {reads[0]} {reads[1]}\n")
    given = ["batch.txt"] if as_batch else reads
    sh("count -i bulk.idx -g NONE -x BULK --parity paired --tcc --matrix-to-files -o out", *given)
    with open(bulk / "expected.abundance.tsv") as table:
        expected = np.array([float(row["est_counts"]) for row in csv.DictReader(table, delimiter="\t")])
    (ours,) = mmread("out/quant_unfiltered/matrix.abundance.mtx").toarray()
    assert np.minimum(ours, expected).sum() / np.maximum(ours, expected).sum() >= 0.98
    assert Path("out/quant_unfiltered/abundance_1.tsv").exists()
    name = Path("out/counts_unfiltered/cells_x_tcc.metadata.tsv").read_text().split()[-1]
    assert name == ("liver" if as_batch else "batch0")


@pytest.mark.parametrize(
    ("flags", "counting", "suffixes"),
    [
        ("", "--genecounts --umi-gene", (".mtx", ".genes.txt")),
        ("--mm", "--genecounts --umi-gene -m", (".mtx",)),
        ("--tcc", "--umi-gene -m", (".mtx", ".ec.txt")),
        (
            "--resolution parsimony-em --tiers",
            "--genecounts --resolution parsimony-em --tiers",
            (".mtx", ".tiers.mtx"),
        ),
        ("-m 64K --num", "--genecounts --umi-gene", (".mtx",)),
    ],
)
def test_one_command_equals_the_separate_steps(sh, simulated, flags, counting, suffixes):
    reads = sh.reads(simulated("10x-v2"))
    sh(f"{COUNT} -x 10xv2 {flags}", *reads)
    sh(f"map -i x.idx -x 10xv2 -o steps {'-n' * ('--num' in flags)}", *reads)
    corrected = sh("bus correct -w 10xv2 -p steps/output.bus").stdout
    sh(f"bus sort -o steps/output.unfiltered.bus {'--no-flags' * ('--num' in flags)} -", stdin=corrected)
    sh(f"{BUS_COUNT} -g t2g.txt {counting} steps/output.unfiltered.bus")
    assert same_files("out/", "steps/", "output.bus", "matrix.ec", "output.unfiltered.bus")
    stem = STEM.replace("genes", "tcc") if "--tcc" in flags else STEM
    assert same_files(stem, "steps/cells", ".barcodes.txt", *suffixes)


@pytest.mark.parametrize(
    ("flags", "listing", "correcting"), [("", "", ""), ("-w knee", "--knee", "--indels")]
)
def test_an_on_list_is_learned_where_none_is_known(sh, simulated, flags, listing, correcting):
    reads = sh.reads(simulated("10x-v2"))
    sh(f"{COUNT} -x 0,0,16:0,16,26:1,0,0 {flags}", *reads)
    sh("bus sort -o raw.bus out/output.bus")
    sh(f"bus allowlist {listing} -o list.txt raw.bus")
    sh("bus sort -o sorted.bus -", stdin=sh(f"bus correct {correcting} -w list.txt -p raw.bus").stdout)
    assert same_files("out/whitelist.txt", "list.txt", "")
    assert same_files("out/output.unfiltered.bus", "sorted.bus", "")
    assert set(Truth.load(simulated("10x-v2")).cells) <= set(read_counts(STEM).barcodes)


def test_barcodes_can_be_left_alone_or_matched_exactly(sh, simulated):
    reads = sh.reads(simulated("10x-v2"))
    sh(f"{COUNT} -x 10xv2 -w NONE", *reads)
    raw = read_counts(STEM)
    sh(f"{COUNT} -x 10xv2 --exact-barcodes --overwrite", *reads)
    exact = read_counts(STEM)
    listed = set(gzip.decompress(shipped_onlist("10xv2").read_bytes()).decode().split())
    assert exact.barcodes == [barcode for barcode in raw.barcodes if barcode in listed] != raw.barcodes
    assert agreement(raw.aligned(exact.barcodes, raw.genes), exact) == 1


def test_the_bustools_filter_counts_the_barcodes_that_it_lists(sh, simulated):
    run = simulated("10x-v2")
    sh(f"{COUNT} -x 10xv2 --filter bustools --filter-threshold 200", *sh.reads(run))
    cells = read_counts("out/counts_filtered/cells_x_genes")
    assert (
        cells.barcodes == Path("out/filter_barcodes.txt").read_text().split() == sorted(Truth.load(run).cells)
    )
    assert agreement(cells, read_counts(STEM).aligned(*cells[1:])) == 1


def test_nac_gives_three_matrices_and_their_sums(sh, simulated):
    sh(f"{NAC} -x 10xv2 --sum total --bootstraps 2", *sh.reads(simulated("10x-v2")))
    options = "-e out/matrix.ec -t out/transcripts.txt -g nac.t2g -s n.txt --genecounts --umi-gene"
    sh(f"bus count -o steps {options} --bootstraps 2 out/output.unfiltered.bus")
    for ours, theirs in ((".mature", ""), (".nascent", ".2"), (".ambiguous", ".ambiguous")):
        assert same_files(STEM + ours, "steps" + theirs, ".mtx", ".mean.mtx", ".variance.mtx")
    mature, nascent, ambiguous, cell, nucleus, total = (
        mmread(f"{STEM}.{name}.mtx").toarray()
        for name in ("mature", "nascent", "ambiguous", "cell", "nucleus", "total")
    )
    assert min(mature.sum(), nascent.sum(), ambiguous.sum()) > 100
    assert np.array_equal([cell, nucleus, total], [mature + ambiguous, nascent + ambiguous, cell + nascent])


def write_multiplexed_example(simulated, shared):
    """The files of the thesis's SPLiT-seq workflow. The first subpool has two lanes."""
    with open(shared / "assays/split-seq-v2.oligos.tsv") as table:
        _, *rows = csv.reader(table, delimiter="\t")
    lines = [f"{later}\t{later}\t{dt}" for _, dt, _, later in rows] + [f"-\t-\t{row[2]}" for row in rows]
    Path("barcodes.txt").write_text("\n".join(lines) + "\n")
    Path("replace.txt").write_text("".join(f"{hexamer}\t*{dt}\n" for _, dt, hexamer, _ in rows))
    runs = [
        simulated("split-seq-v2"),
        simulated("split-seq-v2"),
        simulated("split-seq-v2", "-n 9000 --cells 8"),
    ]
    names = ("subpool_1", "subpool_1", "subpool_2")
    lines = [f"{name}\t{run}/R1.fastq.gz\t{run}/R2.fastq.gz\n" for name, run in zip(names, runs, strict=True)]
    Path("batch.txt").write_text("".join(lines))
    flags = f"--strand=forward -r replace.txt -w barcodes.txt -x {SPLIT_SEQ} --sum=total"
    return f"{flags} --batch-barcodes batch.txt", runs[1:]


def with_prefixes(stem, suffix):
    matrix, prefixes = read_counts(stem, suffix), Path(f"{stem}.barcodes.prefix.txt").read_text().split()
    return matrix._replace(barcodes=list(map(str.__add__, prefixes, matrix.barcodes)))


def test_the_multiplexed_split_seq_example_keeps_subpools_apart_and_merges_primers(sh, simulated, shared):
    flags, runs = write_multiplexed_example(simulated, shared)
    sh(f"{NAC} {flags}")
    merged = with_prefixes("out/counts_unfiltered_modified/cells_x_genes", ".total.mtx")
    for prefix, run in zip(("A" * 16, "A" * 15 + "C"), runs, strict=True):
        truth = Truth.load(run).as_counted()
        ours = merged.aligned([prefix + cell for cell in truth.cells], merged.genes)._replace(
            barcodes=truth.cells
        )
        assert agreement(ours, truth.total.aligned(truth.cells, merged.genes)) > 0.85
    assert len(with_prefixes(STEM, ".total.mtx").barcodes) > len(merged.barcodes) + 28


def test_nac_and_the_multiplexed_example_give_the_matrices_of_kb(sh, simulated, shared):
    flags, _ = write_multiplexed_example(simulated, shared)
    sh.kb("ref --workflow nac -i kb.idx -g kb.t2g -f1 1.fa -f2 2.fa -c1 1.txt -c2 2.txt genome.fa genes.gtf")
    sh.kb(f"{NAC.replace('nac.idx', 'kb.idx').replace('-o out', '-o kb')} {flags}")
    sh(f"{NAC} {flags}")
    for variant in ("", "_modified"):
        for name in ("mature", "nascent", "ambiguous", "cell", "nucleus", "total"):
            stems = (f"{folder}/counts_unfiltered{variant}/cells_x_genes" for folder in ("out", "kb"))
            assert agreement(*(with_prefixes(stem, f".{name}.mtx") for stem in stems)) >= 0.99


def test_smart_seq3_counts_umis_and_internal_reads_apart(sh, simulated):
    run = simulated("smart-seq3", "-n 20000 --cells 10 --error-rate 0 --unspliced 0 --unbarcoded 0")
    sh(f"{COUNT} -x smartseq3 -w NONE --mm", *sh.reads(run))
    truth = Truth.load(run)
    internal = truth.fragments["internal"]
    umis, reads = (read_counts(f"out/counts_unfiltered_{kind}/cells_x_genes") for kind in ("umi", "internal"))
    assert reads.counts.sum() == pytest.approx(internal.sum(), rel=0.02)
    assert umis.counts.sum() == pytest.approx(len(set(truth.fragments["molecule"][~internal])), rel=0.02)
    sh(f"{COUNT} -x smartseq3 --tcc --h5ad --overwrite", *sh.reads(run))
    assert [
        len(list(Path("out").glob(f"quant_unfiltered_*/{name}"))) for name in ("adata.h5ad", "*.fld.tsv")
    ] == [2, 1]


def test_feature_barcodes_take_the_names_of_their_partners(sh):
    features, genes = (
        gzip.decompress(shipped_onlist(name).read_bytes())[: 17 * 3].decode().split()
        for name in ("10xfb", "10xv3")
    )
    Path("features.fa").write_text(">CD3\nGTCAACTCTTTAGCG\n>CD4\nTGATGGCCTATTGGG\n")
    sh("index -k 15 -i kite.idx features.fa")
    for name, bases in (
        ("1.fq", [f"{barcode}ACGTACGTACGT" for barcode in features]),
        ("2.fq", ["TGATGGCCTATTGGG"] * 3),
    ):
        Path(name).write_text("".join(f"@r\n{read}\n+\n{'F' * len(read)}\n" for read in bases))
    sh("count --workflow kite:10xFB -x 10xv3 -i kite.idx -g NONE -o out 1.fq 2.fq")
    counted = read_counts("out/counts_unfiltered/cells_x_features")
    assert (counted.barcodes, counted.counts.toarray().tolist()) == (sorted(genes), [[0, 1]] * 3)
