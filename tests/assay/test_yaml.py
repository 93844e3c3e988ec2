from pathlib import Path

import pytest

from splitpy.assay.layout import Layout, Part, Strand
from splitpy.assay.load import load_assay
from splitpy.core.errors import UsageError
from tests import fastq

TABLE = """\
@extract {N}<umi[4]>
@trim-5 1,2
@qtrim 20
@qtrim-3
@no-chain umi
@from-name 0,0,0,::;1,1,0,::+
@keep:
N,OFF sample1

ids tags groups locations distances next left minFindsG subs partial3 revcomp exclude
N *ACGT/TTTT g 1:10:18 1:1:2 {OFF}2-4 1:-2 1 . 3:0.1 1 0
OFF A:3-5* - 1 - - - - NN - - 1
@nest
@assign
@x-only
@prefix GG
@barcode-encode h
@extract 0:0<y>0:-1
tags groups
GGA h
"""
YAML = """\
files: 2
extract: "{N}<umi[4]>"
trim-5: [1, 2]
qtrim: 20
qtrim-3: true
qtrim-5: false
no-chain: [umi]
from-name: ["0,0,0,::", "1,1,0,::+"]
keep:
  - {names: [N, OFF], output: sample1}
tags:
  - &first
    id: N
    tags: "*ACGT/TTTT"
    group: g
    location: 1:10:18
    distances: [1, 1, 2]
    next: "{OFF}2-4"
    left: 1:-2
    minFindsG: 1
    subs: .
    partial3: 3:0.1
    revcomp: true
  - {<<: {exclude: 1}, ids: OFF, tags: A:3-5*, locations: 1, subs: NN, next: null}
nest:
  assign: true
  x-only: true
  prefix: GG
  barcode-encode: [h]
  extract: [0:0<y>0:-1]
  tags: [{tags: GGA, groups: h}]
"""


def loaded(name, text, files=None):
    Path(name).write_text(text)
    return load_assay(name, files)


def test_yaml_says_all_that_a_table_does(splitpy, folder):
    table = loaded("c.txt", TABLE, 2)
    assert loaded("c.yaml", YAML) == table
    assert loaded("no-suffix", splitpy("check", "--yaml", "c.txt").stdout.decode()) == table


def test_the_drawn_swift_seq_preset_extracts_what_its_table_does(splitpy, folder):
    splitpy("simulate", "-x", "swift-seq", "-n", 3000, "-o", "run")
    common = "--assign", "--x-only", "-p", "run/R1.fastq.gz", "run/R2.fastq.gz"
    drawn = splitpy("split", "-c", "swift-seq.yaml", "-m", "drawn", *common).stdout
    assert drawn == splitpy("split", "-N", 2, "-c", "run/swift-seq.txt", "-m", "table", *common).stdout
    assert len(fastq.parse(drawn)) > 4 * 2000
    layout = load_assay("swift-seq.yaml", flags={"assign": True}).layout
    assert layout == Layout((Part(2), Part(3)), (Part(0),), (Part(1),), Strand.FORWARD, paired=True)


@pytest.mark.parametrize(
    ("parts", "read", "expected"),
    [
        ("{skip: 2}, {umi: 3}, {cdna: forward}", "TTACGGGGG", ["ACG", "GGGG"]),
        ("{umi: 2}, {barcode: b, tags: [AAAA, CCCC]}, {skip: 1}, {umi: 2}", "GTCCCCATGA", ["GTTG"]),
        ("{umi: 2}, {barcode: b, tags: [AAAA, CCCC]}", "GTTCCCC", None),
        ("{umi: 2}, {linker: GGCC, within: 2-9}, {cdna: reverse, max: 3}", "TTTACGGCCATATA", ["AC", "ATA"]),
        ("{linker: GGCC}, {umi: 2-4}, {linker: TTAA}", "GGCCACGTTAA", ["ACG"]),
        ("{linker: GGCC}, {umi: 2-4}, {linker: TTAA}", "GGCCACGCGTTAA", None),
        ("{cdna: forward}, {linker: GGCCGG, mismatches: 1}, {umi: 2}", "ATATGGACGGTC", ["ATAT", "TC"]),
        ("{barcode: b, tags: {short: AAC, long: GGTTT}}, {umi: 2}", "AACGTAA", ["GT"]),
        ("{barcode: b, tags: {short: AAC, long: GGTTT}}, {umi: 2}", "TAACGTAA", None),
        (
            "{barcode: b, tags: [ACGT]}, {skip: 0-2}, {barcode: c, tags: [ACGT]}, {umi: 1}",
            "ACGTTACGTG",
            ["G"],
        ),
    ],
)
def test_positions_and_extractions_follow_from_the_order(splitpy, folder, parts, read, expected):
    Path("c.yaml").write_text(f"reads: {{R1: [{parts}]}}")
    result = splitpy("split", "-c", "c.yaml", "--x-only", "-p", fastq.write("r.fq", read))
    assert (result.code, [record.bases for record in fastq.parse(result.stdout)]) == (0, expected or [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name: x\nextrct: a", 'c.yaml:2:1: unknown key "extrct" \\(did you mean "extract"'),
        ("tags:\n  - {tags: AC, locatoin: 0}", 'c.yaml:2:16: unknown column "locatoin"'),
        (
            'tags:\n  - {tags: AC, groups: ODD, next: "{{OD}}"}',
            'c.yaml:2:38: group "OD" is not defined \\(did you mean "ODD"',
        ),
        ("tags:\n  - tags: AC\n    next: {{g}}6-12", "c.yaml:3:16: not valid YAML.*put quotes"),
        ("tags:\n  - tags: AC\n    next: {a}", "c.yaml:3:11: expected a single value"),
        ("qtrim: 1\nqtrim: 2", 'c.yaml:2:1: "qtrim" is given twice'),
        ("name: !!python/object/apply:os.getcwd []", "c.yaml:1:7: the YAML tag .* is not allowed"),
        ("nest: &loop {nest: *loop}", "contains itself"),
        ("reads:\n  R1:\n    - {barcod: x}", 'c.yaml:3:8: .* \\(did you mean "barcode"'),
        ("reads:\n  R1:\n    - {umi: 8, mismatches: 1}", 'c.yaml:3:16: unknown key "mismatches"'),
        ("reads:\n  R1:\n    - {umi: ten}", "c.yaml:3:13: the length of umi must be a whole number"),
        (
            "reads:\n  R1: [{skip: 0-3}, {umi: 4}, {skip: 2}]",
            "c.yaml:2:27: nothing says where this umi starts",
        ),
        ("reads:\n  R1: [{barcode: b, tags: lost.tsv}]", 'c.yaml:2:27: "lost.tsv" is neither'),
        ("", "c.yaml: the config is empty"),
    ],
)
def test_an_error_names_its_line_and_column(folder, text, message):
    with pytest.raises(UsageError, match=message):
        loaded("c.yaml", text)
