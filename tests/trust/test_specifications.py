"""Cases that a format's specification allows or forbids, and that no peer's files happen to have."""

import re
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pysam
import pytest
from scipy import io, sparse

from benchmarks.commands import LINES
from tests import fastq


def bam_records(call, *files):
    assert call(f"split -N {len(files)} --keep-com --out-bam -o out.bam {' '.join(files)}").code == 0
    with pysam.AlignmentFile("out.bam", check_sq=False) as bam:
        return list(bam)


@pytest.mark.parametrize(
    ("names", "shared"),
    [(("SRR1.7.1", "SRR1.7.2"), "SRR1.7"), (("SRR1.1", "SRR1.1"), "SRR1.1"), (("r_1", "r_2"), "r")],
)
def test_sam_mates_have_one_qname(call, names, shared):
    files = [fastq.write(path, (name, "A", "I")) for path, name in zip("ab", names, strict=True)]
    assert [record.query_name for record in bam_records(call, *files)] == [shared, shared]


@pytest.mark.parametrize("name", ["@r", "r@", "é", "1234567\x7f", "12345678\x01b", "!?A~" * 5])
def test_a_sam_qname_has_only_the_characters_allowed(call, name):
    (record,) = bam_records(call, fastq.write("a", (name, "A", "I")))
    assert record.query_name.encode() == re.sub(rb"[^!-?A-~]", b"_", name.encode())


@pytest.mark.parametrize(
    ("field", "kind", "value"),
    [
        ("B:c,-128,127", "Bc", [-128, 127]),
        ("B:c,128", "Z", "c,128"),
        ("B:S,65535", "BS", [65535]),
        ("B:S,-1", "Z", "S,-1"),
        ("B:F,1", "Z", "F,1"),
        ("H:1AE3", "H", "1AE3"),
        ("H:1G", "Z", "1G"),
        ("Z:a\0b", "Z", "a_b"),
    ],
)
def test_a_sam_field_that_its_type_cannot_hold_stays_text(call, field, kind, value):
    (record,) = bam_records(call, fastq.write("a", (f"r XX:{field}", "A", "I")))
    found, its_kind = record.get_tag("XX", with_value_type=True)
    assert (its_kind, found if isinstance(found, str) else list(found)) == (kind, value)


def test_sam_needs_no_hd_line(call):
    Path("x").write_text("@RG\tID:a\nr\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n")
    assert call("split -p x").stdout == b"@r\nACGT\n+\nIIII\n"


@pytest.mark.skipif(not shutil.which("samtools"), reason="samtools is not on PATH")
def test_samtools_finds_no_fault_in_the_bam(call):
    assert call(LINES["split --out-bam"]).code == 0
    subprocess.run(["samtools", "quickcheck", "-u", "reads.bam"], check=True)


GENOME = "AACCGGTTACGTAAAACCCC"
ANNOTATIONS = {
    "GTF 2.2 needs no exon rows": (
        """c 5UTR 1 2 gene_id "g"; transcript_id "t";
        c CDS 3 4 gene_id "g"; transcript_id "t";
        c start_codon 3 4 gene_id "g"; transcript_id "t";
        c stop_codon 9 11 gene_id "g"; transcript_id "t";""",
        "AACCACG",
    ),
    "GTF parts add nothing to exons": (
        """c CDS 1 8 gene_id "g"; transcript_id "t";
        c exon 1 4 gene_id "g"; transcript_id "t";""",
        "AACC",
    ),
    "GFF3 needs no exons": ("c mRNA 1 12 ID=t\nc CDS 1 3 ID=p;Parent=t\nc CDS 10 12 ID=p;Parent=t", "AACCGT"),
    "GFF3 escapes a seqid": ("%63 mRNA 1 4 ID=t\n%63 exon 1 4 Parent=t", "AACC"),
    "GFF3 kinds by number": ("c SO:0000234 1 8 ID=t\nc SO:0000147 5 8 Parent=t", "GGTT"),
    "GFF3 circles": ("c region 1 20 Is_circular=true\nc mRNA 19 23 ID=t\nc exon 19 23 Parent=t", "CCAAC"),
    "GFF3 ends at a FASTA header": ("c mRNA 1 4 ID=t\nc exon 1 4 Parent=t\n>c\nACGT", "AACC"),
}


@pytest.mark.parametrize("case", ANNOTATIONS)
def test_an_annotation_gives_its_transcript(call, case):
    rows, transcript = ANNOTATIONS[case]
    Path("genome").write_text(f">c\n{GENOME}\n")
    Path("genes").write_text(
        re.sub(r"(?m)^ *(\S+) (\S+) (\d+) (\d+) ", r"\1\t.\t\2\t\3\t\4\t.\t+\t.\t", rows)
    )
    assert call("ref -i NONE -g t2g -f1 cdna genome genes").code == 0
    assert Path("cdna").read_text().splitlines()[1:] == [transcript]


@pytest.mark.parametrize("field", ["real", "pattern"])
def test_matrix_market_entries_may_come_in_any_order(call, field):
    counts = np.array([[0, 3, 1], [2, 0, 0], [5, 4, 0], [0, 0, 7]], float)
    counts = counts if field == "real" else np.sign(counts)
    io.mmwrite("x.mtx", sparse.csc_array(counts), field=field)
    Path("ec").write_text("0\t0\n1\t1\n2\t2\n")
    Path("names").write_text("a\nb\nc\n")
    assert call("quant -T names -e ec -o out x.mtx").code == 0
    assert io.mmread("out/matrix.abundance.mtx").toarray().tolist() == counts.tolist()


def test_every_element_of_an_h5ad_is_as_anndata_specifies(call):
    assert call(LINES["count --assay"]).code == 0
    with h5py.File("out/counts_unfiltered/adata.h5ad") as file:
        assert (file.attrs["encoding-type"], file.attrs["encoding-version"]) == ("anndata", "0.1.0")
        frames, shape = (file["obs"], file["var"]), []
        for frame in frames:
            assert (frame.attrs["encoding-type"], frame.attrs["encoding-version"]) == ("dataframe", "0.2.0")
            index = frame[frame.attrs["_index"]]
            shape.append(len(set(index.get("values", index) if isinstance(index, h5py.Group) else index)))
            assert all(len(frame[column]["codes"]) == shape[-1] for column in frame.attrs["column-order"])
        for matrix in (file["X"], *file["layers"].values()):
            assert (matrix.attrs["encoding-type"], list(matrix.attrs["shape"])) == ("csr_matrix", shape)
            parts = tuple(matrix[name][:] for name in ("data", "indices", "indptr"))
            sparse.csr_array(parts, tuple(shape)).check_format(full_check=True)
