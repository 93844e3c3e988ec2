import pytest

from splitpy.assay.layout import Layout, Part, Strand
from splitpy.assay.technology import parse_technology, technologies
from splitpy.core.errors import UsageError

# As `kb --list` prints them: barcode, UMI, cDNA. Its Smart-seq rows are for demultiplexed files.
KB_LIST = """
10XV1         0,0,14                   | 1,0,10  | 2,None,None
10XV2         0,0,16                   | 0,16,26 | 1,None,None
10XV3         0,0,16                   | 0,16,28 | 1,None,None
10XV3_ULTIMA  0,22,38                  | 0,38,50 | 0,62,None
10XV4         0,0,16                   | 0,16,28 | 1,None,None
BDWTA         0,0,9 0,21,30 0,43,52    | 0,52,60 | 1,None,None
BULK                                   |         | 0,None,None 1,None,None
CELSEQ        0,0,8                    | 0,8,12  | 1,None,None
CELSEQ2       0,6,12                   | 0,0,6   | 1,None,None
DROPSEQ       0,0,12                   | 0,12,20 | 1,None,None
INDROPSV1     0,0,11 0,30,38           | 0,42,48 | 1,None,None
INDROPSV2     1,0,11 1,30,38           | 1,42,48 | 0,None,None
INDROPSV3     0,0,8 1,0,8              | 1,8,14  | 2,None,None
SCRUBSEQ      0,0,6                    | 0,6,16  | 1,None,None
SMARTSEQ2                              |         | 0,None,None 1,None,None
SPLIT-SEQ     1,10,18 1,48,56 1,78,86  | 1,0,10  | 0,None,None
STORMSEQ                               | 1,0,8   | 0,None,None 1,14,None
SURECELL      0,0,6 0,21,27 0,42,48    | 0,51,59 | 1,None,None
Visium        0,0,16                   | 0,16,28 | 1,None,None
"""


def layout(text, **options):
    return parse_technology(text, **options).layout


def parts(column):
    rows = ([int(n.replace("None", "0")) for n in part.split(",")] for part in column.split())
    return tuple(Part(file, start, stop or None) for file, start, stop in rows)


@pytest.mark.parametrize("row", KB_LIST.strip().splitlines(), ids=lambda row: row.split()[0])
def test_names_have_the_positions_of_kb(row):
    name, columns = row.split(None, 1)
    barcode, umi, cdna = map(parts, columns.split("|"))
    found = layout(name, paired=len(cdna) == 2, files=2)
    assert (found.barcode, found.umi, found.cdna) == (barcode, umi, cdna)


@pytest.mark.parametrize("name", technologies())
def test_every_listed_layout_is_reached_by_its_parity_and_files(name):
    for text in technologies()[name].layouts:
        written = layout(text, tag=technologies()[name].tag)
        assert layout(name.lower(), paired=written.paired, files=written.files) == written


def test_smart_seq3_has_a_tag_and_index_reads_unless_two_files_are_given():
    assert layout("smart-seq3", files=8) == Layout(
        barcode=(Part(0), Part(1)),
        umi=(Part(2, 0, 19),),
        cdna=(Part(2, 22), Part(3)),
        strand=Strand.FORWARD,
        paired=True,
        tag="ATTGCGCAATG",
    )
    assert parse_technology("smartseq3", files=2).files == 2


def test_a_string_may_have_parts_in_several_files_or_none():
    assay = parse_technology("0,0,8, 2,4,0:-1,-1,-1:1,0,0,3,5,50%REVERSE%paired")
    assert assay.files == 4
    assert assay.layout == Layout(
        barcode=(Part(0, 0, 8), Part(2, 4)),
        cdna=(Part(1), Part(3, 5, 50)),
        strand=Strand.REVERSE,
        paired=True,
    )
    assert layout("-1,0,0:rx:0,0,0") == Layout(cdna=(Part(0),), umi_field="RX")


def test_options_override_suffixes_which_override_defaults():
    assert layout("10xv3").strand is Strand.FORWARD
    assert layout("dropseq").strand is Strand.UNSTRANDED
    assert layout("10xv3%none").strand is Strand.UNSTRANDED
    assert layout("10xv3%reverse%single").strand is Strand.REVERSE
    assert layout("10xv3%reverse", strand=Strand.FORWARD).strand is Strand.FORWARD
    assert layout("bulk%forward%paired").files == 2


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("10xv22", {}, 'did you mean "10XV2"'),
        ("", {}, "ends too soon"),
        ("0,0,16:0,16,26", {}, "ends too soon"),
        ("0,0:0,16,26:1,0,0", {}, "column 4"),
        ("0,0,16:0,16,26:1,0,0%sideways", {}, "column 22"),
        ("0,16,16:0,16,26:1,0,0", {}, "column 6: the stop 16 is not after the start 16"),
        ("0,-2,16:0,16,26:1,0,0", {}, "column 3: a part cannot start at -2"),
        ("0,0,8,-1,0,0:0,16,26:1,0,0", {}, "column 7: -1 is no file"),
        ("0,0,16:0,16,26:-1,0,0", {}, "no cDNA part"),
        ("0,0,20,1,0,20:0,16,26:1,0,0", {}, "barcode of 40 bases"),
        ("10xv3", {"paired": True}, "cannot be paired"),
        ("10xv3", {"tag": "ACGTACGTACGT"}, "--tag needs a first UMI part"),
        ("bulk", {"tag": "ACGT"}, "--tag needs a first UMI part"),
        ("10xv3", {"tag": "ACNT"}, "must consist of"),
    ],
)
def test_faults_are_explained(text, options, message):
    with pytest.raises(UsageError, match=message):
        parse_technology(text, **options)
