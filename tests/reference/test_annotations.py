"""One pair of genes, as each source of annotations would write it."""

import gzip
import os
import random
import textwrap
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.formats.gtf import parse_attributes

GENOME = {"1": "AACCGGTTACGTRYNACGGATTACAGGCATTAGCCGATAT", "2": "GGGAAACCCTTTGACTGACT"}
# A.1 joins 1-4 and 9-16, A.2 is 1-12, and B.1 joins 17-20 and 1-6 on the other strand of 2.
CDNA = {"A.1": "AACCACGTRYNA", "A.2": "AACCGGTTACGT", "B.1": "AGTCTTTCCC"}
NASCENT = {"A": "AACCGGTTACGTRYNA", "B": "AGTCAGTCAAAGGGTTTCCC"}
GENES = {"A.1": "A", "A.2": "A", "B.1": "B", "A": "A", "B": "B"}
OUTPUTS = "-i NONE -g t2g -f1 cdna -f2 nascent -c1 cdna.txt -c2 nascent.txt --workflow nac"


def table(text):
    """Rows of chromosome, kind, start, end, strand and attributes, as nine columns."""
    rows = [
        line.split(None, 5) if line[0] != "#" else line for line in textwrap.dedent(text).strip().split("\n")
    ]
    return "".join(
        f"{row}\n" if isinstance(row, str) else "{}\tsrc\t{}\t{}\t{}\t.\t{}\t.\t{}\n".format(*row)
        for row in rows
    )


ENSEMBL_GTF = table("""
    #!genome-build test
    1 gene 1 16 + gene_id "A"; gene_name "a; b"; gene_biotype "protein_coding";
    1 transcript 1 16 + gene_id "A"; transcript_id "A"; transcript_version "1"; tag "basic"; tag "CCDS";
    1 exon 1 4 + gene_id "A"; transcript_id "A"; transcript_version "1";
    1 CDS 2 4 + gene_id "A"; transcript_id "A"; transcript_version "1";
    1 exon 9 16 + gene_id "A"; transcript_id "A"; transcript_version "1";
    1 transcript 1 12 + gene_id "A"; transcript_id "A.2"; transcript_name "a 202"; tag "other";
    1 exon 1 12 + gene_id "A"; transcript_id "A.2";
    2 gene 1 20 - gene_id "B"; gene_biotype "lncRNA";
    2 transcript 1 20 - gene_id "B"; transcript_id "B.1";
    2 exon 17 20 - gene_id "B"; transcript_id "B.1";
    2 exon 1 6 - gene_id "B"; transcript_id "B.1";
""")
SOURCES = {
    "Ensembl GTF": ENSEMBL_GTF,
    "GENCODE GTF": table("""
        1 gene 1 16 + gene_id "A"; transcript_id "A"; level 2; gene_name "a";
        1 exon 1 4 + gene_id "A"; transcript_id "A.1"; exon_number 1; note "transcript_id \\"x\\"; gene_id";
        1 exon 9 16 + gene_id "A"; transcript_id "A.1"; exon_number 2; # a comment
        1 exon 1 12 + level 2; gene_id "A"; transcript_id "A.2"
        2 exon 17 20 - gene_id B; transcript_id B.1
        2 exon 1 6 - transcript_id "B.1";
    """),
    "NCBI GTF": table("""
        1 gene 1 16 + gene_id "A"; transcript_id ""; db_xref "GeneID:1"; gene "A";
        1 exon 1 4 + gene_id "A"; transcript_id "A.1"; product "a protein; variant #1";
        1 exon 9 16 + gene_id "A"; transcript_id "A.1";
        1 exon 1 12 + gene_id "A"; transcript_id "A.2";
        2 gene 1 20 - gene_id "B"; transcript_id "";
        2 exon 17 20 - gene_id "B"; transcript_id "B.1";
        2 exon 1 6 - gene_id "B"; transcript_id "B.1";
        ###
    """),
    "UCSC GTF": "track name=genes\n"
    + table("""
        2 exon 1 6 - gene_id "B"; transcript_id "B.1";
        1 exon 9 16 + gene_id "A"; transcript_id "A.1";
        1 exon 1.0 12 + gene_id "A"; transcript_id "A.2";
        2 exon 17 2e+01 - gene_id "B"; transcript_id "B.1";
        1 exon 1 4 + gene_id "A"; transcript_id "A.1";
        1 exon 1 4 + gene_id "A"; transcript_id "A.1";
    """),
    "Ensembl GFF3": table("""
        ##gff-version 3
        1 chromosome 1 40 . ID=chromosome:1
        1 gene 1 16 + ID=gene:A;Name=a%3B b;biotype=protein_coding;gene_id=A
        1 mRNA 1 16 + ID=transcript:A;Parent=gene:A;transcript_id=A;version=1;tag=basic,CCDS
        1 exon 1 4 + Parent=transcript:A;Name=E1;version=7
        1 CDS 2 4 + ID=CDS:P;Parent=transcript:A
        1 exon 9 16 + Parent=transcript:A
        1 unconfirmed_transcript 1 12 + ID=transcript:A.2;Parent=gene:A;Name=a 202
        1 exon 1 12 + Parent=transcript:A.2
        2 ncRNA_gene 1 20 - ID=gene:B;biotype=lncRNA
        2 lnc_RNA 1 20 - ID=transcript:B.1;Parent=gene:B
        2 exon 1 6 - Parent=transcript:B.1
        2 exon 17 20 - Parent=transcript:B.1
    """),
    "NCBI GFF3, children first": table("""
        2 exon 17 20 - ID=exon-B.1-1;Parent=rna-B.1;transcript_id=B.1
        2 exon 1 6 - ID=exon-B.1-2;Parent=rna-B.1;transcript_id=B.1
        2 V_gene_segment 1 20 - ID=rna-B.1;Parent=gene-B
        2 pseudogene 1 20 - ID=gene-B;Name=B
        1 exon 1 4 + Parent=rna-A.1,rna-A.2
        1 exon 5 12 + Parent=rna-A.2
        1 exon 9 16 + Parent=rna-A.1
        1 mRNA 1 16 + ID=rna-A.1;Parent=gene-A
        1 mRNA 1 12 + ID=rna-A.2;Parent=gene-A
        1 gene 1 16 + ID=gene-A
        1 cDNA_match 1 30 + ID=aln0;Target=x 1 30 +
        ##FASTA
    """)
    + ">1\nACGT\n",
    "GENCODE GFF3, exons only": table("""
        1 exon 1 4 + ID=exon:A.1:1;Parent=A.1;gene_id=A;transcript_id=A.1
        1 exon 9 16 + ID=exon:A.1:2;Parent=A.1;gene_id=A;transcript_id=A.1
        1 exon 1 12 + ID=exon:A.2:1;Parent=A.2;gene_id=A;transcript_id=A.2
        2 exon 17 20 - Parent=B.1;gene_id=B
        2 exon 1 6 - Parent=B.1;gene_id=B
    """),
}


def fasta(sequences, width=60):
    return "".join(f">{name} dna\n{textwrap.fill(bases, width)}\n" for name, bases in sequences.items())


def sequences(path):
    lines = Path(path).read_text().splitlines()
    return {header[1:].split()[0]: bases for header, bases in zip(lines[::2], lines[1::2], strict=True)}


def rows(path="t2g"):
    return [line.split("\t") for line in Path(path).read_text().splitlines()]


@pytest.fixture
def ref(splitpy, folder):
    def run(annotation, *flags, genome=None):
        for name, data in (("genes", annotation), ("genome", fasta(GENOME) if genome is None else genome)):
            (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return splitpy("ref", *OUTPUTS.split(), "--overwrite", *flags, "genome", "genes")

    return run


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    "save", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-8-sig"))]
)
def test_every_source_gives_the_same_targets(ref, source, save):
    result = ref(save(SOURCES[source]), genome=save(fasta(GENOME, 7).lower()))
    assert (result.code, "warning" in result.stderr) == (0, False)
    assert (sequences("cdna"), sequences("nascent")) == (CDNA, NASCENT)
    assert [row[:2] for row in rows()] == [list(pair) for pair in GENES.items()]
    assert [Path(name).read_text().split() for name in ("cdna.txt", "nascent.txt")] == [[*CDNA], [*NASCENT]]


@pytest.mark.parametrize("source", ["Ensembl GTF", "Ensembl GFF3"])
def test_the_table_keeps_names_as_they_are_and_headers_keep_their_form(ref, source):
    ref(SOURCES[source])
    assert rows()[1:4] == [
        ["A.2", "A", "a; b", "a 202", "1", "1", "12", "+"],
        ["B.1", "B", "", "", "2", "1", "20", "-"],
        ["A", "A", "a; b", "", "1", "1", "16", "+"],
    ]
    assert ">A gene_id:A gene_name:a;b chr:1 start:1 end:16 strand:+\n" in Path("nascent").read_text()


def test_the_order_of_rows_does_not_matter(ref):
    ref(ENSEMBL_GTF)
    expected, lines = rows(), ENSEMBL_GTF.splitlines(keepends=True)
    for seed in range(10):
        ref("".join(random.Random(seed).sample(lines, len(lines))))
        assert (rows(), sequences("cdna")) == (expected, CDNA)


@given(
    st.lists(
        st.tuples(st.from_regex(r"[a-z_]+", fullmatch=True), st.text('ab ;#="', max_size=8), st.booleans()),
        max_size=5,
    )
)
def test_any_value_survives_its_quotes(attributes):
    pairs = [(key, value if quoted else "7") for key, value, quoted in attributes]
    text = " ".join(
        '{} "{}";'.format(key, value.replace('"', '\\"')) if quoted else f"{key} 7;"
        for key, value, quoted in attributes
    )
    assert sorted(parse_attributes(text)) == sorted(pairs)


@pytest.mark.parametrize(
    "text", ['1 gene 11 15 - gene_id "G 1"; transcript_id "";', "1 gene 11 15 - ID=G%201"]
)
def test_a_gene_without_transcripts_is_taken_whole(ref, text):
    assert "1 genes have no transcripts" in ref(table(text)).stderr
    assert (sequences("cdna"), sequences("nascent")) == ({"G1-T": "NRYAC"}, {"G1": "NRYAC"})


def test_ids_that_repeat_get_names_of_their_own(ref):
    ref(
        table("""
            1 exon 1 4 + gene_id "G"; transcript_id "T";
            2 exon 1 4 + gene_id "G"; transcript_id "T";
            1 exon 5 8 + gene_id "H"; transcript_id "U";
            1 exon 9 12 + gene_id "I"; transcript_id "U";
        """)
    )
    assert sequences("cdna") == {"T": "AACC", "H-U": "GGTT", "I-U": "ACGT", "T_1": "GGGA"}
    assert [row[:2] for row in rows()[4:]] == [["G", "G"], ["H", "H"], ["I", "I"], ["G_1", "G"]]


@pytest.mark.parametrize(
    ("source", "biotype"), [("Ensembl GTF", "gene_biotype"), ("Ensembl GFF3", "biotype")]
)
@pytest.mark.parametrize(
    ("flags", "kept"),
    [
        ("--include-attribute {}:lncRNA", "B.1 B"),
        ("--exclude-attribute {}:lncRNA", "A.1 A.2 A"),
        ("--include-attribute tag:basic", "A.1 A"),
        ("--include-attribute tag:CCDS --include-attribute {}:lncRNA", "A.1 B.1 A B"),
        ("--exclude-attribute tag:basic", "A.2 B.1 A B"),
    ],
)
def test_filters_reach_the_exons_of_a_gene_or_transcript(ref, source, biotype, flags, kept):
    ref(SOURCES[source], *flags.format(biotype).split())
    assert sequences("cdna") | sequences("nascent") == {name: (CDNA | NASCENT)[name] for name in kept.split()}


def test_missing_chromosomes_get_a_warning_with_a_count(ref):
    result = ref(ENSEMBL_GTF, genome=fasta({"1": GENOME["1"]}))
    assert '1 of 2 genes are left out, because genome lacks 1 of their chromosomes ("2")' in result.stderr
    assert list(sequences("cdna")) == ["A.1", "A.2"]


SCAFFOLD = table('GL1.1 exon 1 4 + gene_id "S"; transcript_id "S.1";')
WITH_CHR = fasta({f"chr{name}": bases for name, bases in GENOME.items()})


@pytest.mark.parametrize(
    ("annotation", "genome", "flags", "message"),
    [
        (ENSEMBL_GTF, WITH_CHR, "", 'chromosome names differ: "1" there is "chr1" in genome'),
        (ENSEMBL_GTF + SCAFFOLD, WITH_CHR + ">GL1.1\nACGT\n", "", '"1" there is "chr1"'),
        (ENSEMBL_GTF, ">NC_000001.11\nACGT\n", "", 'it has "1", "2", but genome has "NC_000001.11"'),
        (ENSEMBL_GTF, fasta(CDNA), "", "genome: looks like a transcriptome"),
        (ENSEMBL_GTF, "", "", "genome: is empty"),
        (ENSEMBL_GTF, fasta(GENOME) * 2, "", 'two sequences are named "1"'),
        (
            ENSEMBL_GTF,
            ">1\nAACCGGTTACGTRYN\n",
            "",
            'genes:6: an exon of "A.1" ends at 16, past the end of "1"',
        ),
        (fasta(GENOME), ENSEMBL_GTF, "", "it looks like FASTA: give the genome first"),
        ("", None, "", "genes: has no gene, transcript or exon row"),
        (ENSEMBL_GTF + "2\tsrc\tex", None, "", "genes:13: has 3 columns"),
        (ENSEMBL_GTF[:-4], None, "", "genes:12: a quote is not closed"),
        (table('1 exon 1 x + gene_id "G";'), None, "", 'genes:1: the positions "1" and "x"'),
        (table('1 exon 9 4 + gene_id "G";'), None, "", "genes:1: runs from 9 to 4"),
        (table('1 exon 1 4 1 gene_id "G";'), None, "", 'genes:1: the strand "1"'),
        (table("1 mRNA 1 4 + ID=a;Parent=a"), None, "", '"a" is its own ancestor'),
        (ENSEMBL_GTF, None, "--include-attribute gene_biotype:lncrna", '(did you mean "lncRNA"?)'),
        (ENSEMBL_GTF, None, "--include-attribute gene_type:lncRNA", "leave no gene: no row has a gene_type"),
    ],
    ids=lambda value: value if value and len(value) < 70 else "",
)
def test_files_that_do_not_fit_get_one_message_and_no_output(ref, annotation, genome, flags, message):
    result = ref(annotation, *flags.split(), genome=genome)
    assert (result.code, result.stderr.count("\n"), sorted(os.listdir())) == (1, 1, ["genes", "genome"])
    assert message in result.stderr
