import contextlib
import gzip
import lzma
import random
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import anndata
import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.sequences import vcf_text
from splitpy.core.dna import reverse_complement
from splitpy.formats.fasta import read_fasta
from tests import fastq
from tests.index.brute_force import random_bases, write_fasta


def sequences_in(path):
    return {record.name: record.sequence.decode() for record in read_fasta(path)}


def draw_variants(rng, name, genome, step=12, genotypes=("0|1", "1|0", "1|1", "0|0"), shortest_insertion=1):
    """Rows of a VCF; and for each haplotype what each base has become, and what is inserted after it."""
    rows, copies = [], [[[base, ""] for base in genome] for _ in "LR"]
    for at in range(rng.randrange(3), len(genome) - 8, step):
        kind, genotype = rng.choice("sssid"), rng.choice(genotypes)
        ref = genome[at : at + (rng.randint(2, 6) if kind == "d" else 1)]
        inserted = random_bases(rng, rng.randint(shortest_insertion, 5))
        alt = {"s": "CGTA"["ACGT".index(ref[0])], "i": ref + inserted, "d": ref[0]}[kind]
        rows.append((name, at + 1, ref, alt, genotype))
        for copy, allele in zip(copies, genotype[::2], strict=True):
            if allele == "1":
                copy[at : at + len(ref)] = [[alt[0], alt[1:]], *([["", ""]] * (len(ref) - 1))]
    return rows, copies


def spelled(copy):
    """Less what is inserted after the last base."""
    return "".join(map("".join, copy[:-1])) + copy[-1][0]


def gtf_of(name, genes):
    """A gene is its strand and its exons, from 0 and half open."""
    return "".join(
        f'{name}\t.\texon\t{start + 1}\t{stop}\t.\t{strand}\t.\tgene_id "g{at}"; transcript_id "t{at}";\n'
        for at, (strand, exons) in enumerate(genes)
        for start, stop in exons
    )


def transcript_of(copy, gene):
    bases = "".join(spelled(copy[start:stop]) for start, stop in gene[1])
    return reverse_complement(bases) if gene[0] == "-" else bases


@given(st.integers(0, 1 << 30))
def test_haplotypes_and_their_transcripts_are_the_genome_with_its_variants(splitpy, seed):
    rng = random.Random(seed)
    genome = random_bases(rng, 300)
    rows, copies = draw_variants(rng, "c", genome)
    borders = [sorted(rng.sample(range(300), 4)) for _ in range(6)]
    genes = [(rng.choice("+-"), [tuple(four[:2]), tuple(four[2:])]) for four in borders]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_fasta("g.fa", ["ACGT", genome], ["plain", "c"])
        Path("x.vcf").write_text(vcf_text(rows))
        Path("x.gtf").write_text(gtf_of("c", genes))
        Path("lifted.fa").write_bytes(splitpy("split", "--lift", "--diploid", "g.fa", "x.vcf", "S").stdout)
        assert (
            splitpy(*shlex.split("ref --vcf x.vcf --sample S -i NONE -g t2g -f1 cdna g.fa x.gtf")).code == 0
        )
        lifted, transcripts = sequences_in("lifted.fa"), sequences_in("cdna")
    assert lifted == {
        "c_L": spelled(copies[0]),
        "c_R": spelled(copies[1]),
        "plain_L": "ACGT",
        "plain_R": "ACGT",
    }
    assert transcripts == {
        f"t{at}_{side}": transcript_of(copy, gene)
        for at, gene in enumerate(genes)
        for side, copy in zip("LR", copies, strict=True)
    }


@pytest.mark.skipif(not shutil.which("splitcode"), reason="splitcode is not on PATH")
@pytest.mark.parametrize(
    "flags", ["", "--diploid", "--rename --snv-only", "--diploid --filter --kmer-header x --kmer-header-num"]
)
def test_lift_writes_the_bytes_of_splitcode(splitpy, folder, flags):
    rng = random.Random(4)
    genomes = {name: random_bases(rng, length) for name, length in (("a", 120), ("b", 5000), ("c", 3001))}
    genotypes = "0|1", "1/0", "1/1", "1|1", "0/0"
    rows = [row for name in "cb" for row in draw_variants(rng, name, genomes[name], 17, genotypes, 2)[0]]
    rows += [("b", 4999, genomes["b"][4998], "N", "./.")]
    write_fasta("g.fa", [bases[:50].lower() + bases[50:] for bases in genomes.values()], list(genomes))
    Path("x.vcf").write_text(vcf_text((*row, rng.choice(["PASS", "low", "."])) for row in rows))
    genes = [("+", [(at, at + 40)]) for at in range(0, 2900, 7)]
    Path("x.gtf").write_text("#!note\n" + gtf_of("c", genes) + gtf_of("a", genes[:3]))
    line = (
        f"--lift g.fa x.vcf S {flags} --ref-gtf x.gtf --out-gtf out.gtf --kmer-length 21 --kmer-output k.fa"
    )
    theirs = subprocess.run(["splitcode", *line.split()], check=True, capture_output=True).stdout
    theirs = [theirs, Path("out.gtf").read_text(), Path("k.fa").read_text()]
    assert [
        splitpy("split", *line.split()).stdout,
        Path("out.gtf").read_text(),
        Path("k.fa").read_text(),
    ] == theirs


GENOME = "AACCGGTTACGTACGT"


def lift(splitpy, rows, flags="--diploid", sample="S"):
    write_fasta("g.fa", [GENOME], ["chr1"])
    Path("x.vcf").write_bytes(rows if isinstance(rows, bytes) else vcf_text(rows).encode())
    return splitpy("split", "--lift", *flags.split(), "g.fa", "x.vcf", sample)


@pytest.mark.parametrize(
    ("rows", "left", "right", "told"),
    [
        ([(3, "C", "T", "0/1")], GENOME, "AATCGGTTACGTACGT", "1 variants are heterozygous and unphased"),
        (
            [(2, "ACCG", "A", "1|0"), (4, "C", "T", "1|1")],
            "AAGTTACGTACGT",
            "AACTGGTTACGTACGT",
            "1 variants overlap",
        ),
        ([(2, "ACC", "A", "1|0"), (4, "C", "*,T", "1|2")], "AAGGTTACGTACGT", "AACTGGTTACGTACGT", "applied 2"),
        ([(2, "ACC", "AC,ACCC", "1|2")], "AACGGTTACGTACGT", "AACCCGGTTACGTACGT", "applied 1"),
        ([(1, "AAC", "C", "0|1")], GENOME, "CCGGTTACGTACGT", "applied 1"),
        ([(3, "C", "<DEL>", "1|1")], GENOME, GENOME, "1 variants have an allele that is no sequence"),
        ([(16, "T", "G", "1")], GENOME[:-1] + "G", GENOME[:-1] + "G", "are taken as homozygous"),
        ([(3, "C", "T", ".|1")], GENOME, GENOME, "1 variants have a missing genotype"),
    ],
)
def test_what_was_done_with_an_odd_variant_is_told(splitpy, folder, rows, left, right, told):
    result = lift(splitpy, [("chr1", *row) for row in rows])
    assert (result.stdout.decode().split("\n")[1::2], told in result.stderr) == ([left, right], True)


def test_lift_writes_annotations_windows_and_junctions(splitpy, folder):
    Path("x.gtf").write_text(gtf_of("chr1", [("+", [(1, 10)])]))
    rows = [("chr1", 4, "C", "CT", "1/1"), ("chr1", 6, "GTT", "G", "1/1"), ("chr1", 12, "T", "A", "0/1")]
    result = lift(
        splitpy, rows, "--rename --ref-gtf x.gtf --out-gtf out.gtf --kmer-length 3 --kmer-output k.fa"
    )
    assert result.stdout == b">S_chr1 chr1:1-15 from|chr1:1-16\nAACCTGGACGTACGT\n"
    assert Path("out.gtf").read_text().split("\t")[:5] == ["S_chr1", ".", "exon", "2", "9"]
    assert Path("k.fa").read_text() == ">chr1:3-6\nCCTGG\n>v1 chr1:5-10\nGGAC\n"
    Path("sj.tab").write_text("chr1\t5\t8\t1\n")
    assert (
        splitpy(*shlex.split("split --lift --kmer-sj --kmer-length 4 g.fa sj.tab")).stdout
        == b">chr1:5-8\nACCACG\n"
    )


def as_bcf(text):
    Path("plain.vcf").write_text(text.replace("##FORMAT", "##contig=<ID=chr1>\n##FORMAT"))
    with (
        pysam.VariantFile("plain.vcf") as plain,
        pysam.VariantFile("x.bcf", "wb", header=plain.header) as bcf,
    ):
        for record in plain:
            bcf.write(record)
    return Path("x.bcf").read_bytes()


@pytest.mark.parametrize(
    "save",
    [
        as_bcf,
        lambda text: gzip.compress(text.encode()),
        lambda text: lzma.compress(text.encode("utf-8-sig")),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\t\n\n")[:-3].encode(),
    ],
)
def test_a_vcf_gives_one_result_however_it_was_saved(splitpy, folder, save):
    rows = [("chr1", 3, "C", "T", "0|1"), ("chr1", 9, "A", "AGG", "1|0")]
    assert lift(splitpy, save(vcf_text(rows))).stdout == lift(splitpy, rows).stdout != b""


ONE = [("chr1", 3, "C", "T", "0|1")]


@pytest.mark.parametrize(
    ("rows", "sample", "code", "cause"),
    [
        (
            [("chr1", 3, "G", "T", "0|1")],
            "S",
            1,
            "at chr1:3 is G, but g.fa has C (1 of 1 variants there differ)",
        ),
        ([("chr1", 99, "G", "T", "0|1")], "S", 1, "g.fa has only 16 bases"),
        ([("1", 3, "C", "T", "0|1")], "S", 1, 'chromosome names differ: "1" there is "chr1" in g.fa'),
        ([("chr1", 9, "A", "T", "0|1"), *ONE], "S", 1, "chr1:3 comes after chr1:9"),
        (ONE, "s", 2, 'has no sample "s" (did you mean "S"?): it has other, S'),
        (vcf_text(ONE * 2).encode()[:-9], "S", 1, "the record after chr1:3 is not valid VCF"),
        (gzip.compress(vcf_text(ONE).encode())[:-9], "S", 1, "the gzip data is cut short"),
        (b">chr1\nACGT\n", "S", 1, "is not VCF"),
    ],
    ids=range(8),
)
def test_a_vcf_that_does_not_fit_is_refused_by_lift_and_by_ref(splitpy, folder, rows, sample, code, cause):
    result = lift(splitpy, rows, sample=sample)
    fastq.assert_refused(result, code, cause)
    Path("x.gtf").write_text(gtf_of("chr1", [("+", [(1, 10)])]))
    fastq.assert_refused(
        splitpy(*f"ref --vcf x.vcf --sample {sample} -i x -g t -f1 c g.fa x.gtf".split()), code, cause
    )
    assert (result.stdout, len(list(folder.iterdir()))) == (b"", 3)


def test_ref_leaves_out_unphased_variants_only_among_phased_ones(splitpy, run):
    Path("x.gtf").write_text(gtf_of("chr1", [("+", [(0, 6)])]))
    for genotype, right, told in (
        ("0/1", "TATCGG", "2 variants are het"),
        ("0|1", "TACCGG", "among phased ones"),
    ):
        lift(
            splitpy,
            [
                ("chr1", 1, "A", "T", genotype),
                ("chr1", 3, "C", "T", "0/1"),
                ("chr1", 5, "G", "A", "1|1", "low"),
            ],
        )
        result = run("ref --vcf x.vcf --sample S -i NONE -g t2g -f1 cdna --overwrite g.fa x.gtf")
        assert (sequences_in("cdna"), told in result.stderr) == ({"t0_L": "AACCGG", "t0_R": right}, True)


@pytest.mark.parametrize(
    ("workflow", "flags"),
    [
        ("", ""),
        ("--workflow nac -f2 n.fa -c1 c1 -c2 c2", "--workflow nac"),
        ("", "--resolution parsimony-em"),
    ],
)
def test_a_gene_at_90_to_10_is_counted_within_3_points(run, library, workflow, flags, record_property):
    rng = random.Random(6)
    genome = random_bases(rng, 12_000)
    rows, copies = draw_variants(rng, "c", genome[:8000], 170, ("0|1", "1|0", "0|1", "1|1"))
    copies = [copy + [[base, ""] for base in genome[8000:]] for copy in copies]
    genes = [
        ("+-"[at % 2], [(start, start + 500), (start + 900, start + 1600)])
        for at, start in enumerate(range(100, 11_000, 2000))
    ]
    shares = [0.9, 0.1, 0.5, 1, 0.5, 0.5]  # of the haplotype L; the last two genes have no variant
    alleles = [[transcript_of(copy, gene) for copy in copies] for gene in genes]
    for _ in range(40):
        library.add_cell(
            pair[rng.random() >= share] for pair, share in zip(alleles * 80, shares * 80, strict=True)
        )
    Path("x.vcf").write_text(vcf_text(rows))
    Path("x.gtf").write_text(gtf_of("c", genes))
    write_fasta("g.fa", [genome], "c")
    called = "--filter knee --force-cells 40"
    run(
        f"ref --vcf x.vcf --sample S -i x.idx -g t2g -f1 cdna {workflow} g.fa x.gtf",
        f"count -i x.idx -g t2g --h5ad {called} --strand forward -o out {flags} {library.write()}",
    )
    cells = anndata.read_h5ad("out/counts_filtered/adata.h5ad")
    layers = [cells.layers[name].toarray() for name in ("allele_L", "allele_R", "undecided")]
    left, right, undecided = (layer.sum(axis=0) for layer in layers)
    assert (list(cells.var_names), sum(layers).tolist()) == (
        [f"g{at}" for at in range(6)],
        cells.X.toarray().tolist(),
    )
    record_property("shares", (left[:4] / (left + right)[:4]).tolist())
    assert left[:4] / (left + right)[:4] == pytest.approx(shares[:4], abs=0.03)
    assert (left + right)[4:].tolist() == [0, 0] and undecided[4:].min() > 3000


@pytest.mark.parametrize(
    ("table", "code", "told"),
    [("c\t\t5\t8\n", 1, "sj.tab:1: expected a chromosome"), ("", 0, "lists no junction")],
)
def test_a_table_of_junctions_with_a_gap_or_no_row_is_told(splitpy, folder, table, code, told):
    Path("sj.tab").write_text(table)
    genome = write_fasta("g.fa", ["ACGT" * 5], "c")
    result = splitpy("split", "--lift", "--kmer-sj", "--kmer-length", "4", genome, "sj.tab")
    assert (result.code, told in result.stderr) == (code, True)


@pytest.mark.parametrize("row", ["c\t5\t8\t+", "c 5 8", "c\t5 8\t+", "c   5\t8  +", "c 5 8\t", '"c",5,8'])
def test_tabs_and_blanks_may_mix_in_a_table_of_junctions(splitpy, folder, row):
    Path("sj.tab").write_text(f"{row}\n")
    genome = write_fasta("g.fa", [GENOME], "c")
    result = splitpy("split", "--lift", "--kmer-sj", "--kmer-length", "4", genome, "sj.tab")
    assert result.stdout == b">c:5-8\nACCACG\n"
