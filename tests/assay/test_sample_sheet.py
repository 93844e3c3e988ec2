import pytest

from splitpy.assay.sample_sheet import read_sample_sheet
from splitpy.core.errors import DataError

PLATE = [f"{row}{column}" for row in "ABCD" for column in range(1, 13)] * 2
TAGS = [f"RT-BC{number}" for number in range(1, 13)]
TWO = {"A1": "liver", "A2": "liver", "A3": "liver", "B1": "lung", "B3": "lung"}


@pytest.fixture
def read(folder):
    def read(text, wells=PLATE, encoding="utf-8", name="s.csv"):
        (folder / name).write_bytes(text.encode(encoding))
        return read_sample_sheet(name, wells)

    return read


@pytest.mark.parametrize(
    ("cell", "wells"),
    [
        ("A1-A3", "A1 A2 A3"),
        ("a01 \u2013 a03", "A1 A2 A3"),
        ("A1-3", "A1 A2 A3"),
        ("A1 to A2 and D12", "A1 A2 D12"),
        ("A11-B2", "A11 A12 B1 B2"),
        ("A1:B2", "A1 A2 B1 B2"),
        ("B1:A2", "A1 A2 B1 B2"),
        ("A1, B2;C3 D4", "A1 B2 C3 D4"),
        ("12-14,48.0", "A12 B1 B2 D12"),
        ("12:13", "A12 B1"),
    ],
)
def test_lists_of_wells(read, cell, wells):
    assert list(read(f'sample,wells\nliver,"{cell}"\n')) == wells.split()


@pytest.mark.parametrize(
    "text",
    [
        'liver,A1-A3\nlung,"B1,B3"',
        "liver,A1,A2,A3\nlung,B1,B3,\n",
        "A1,A2,A3,liver\nB1,B3,lung\n",
        "liver,A1;A2;A3\nlung,B1;B3\n",
        "liver;A1,A2,A3\nlung;B1,B3\n",
        "Wells\tSample\nA1-A2\tliver\nB1, B3\tlung\nA3\tliver\n",
        "sample,well\nliver,A1-A3\nlung,B1,B3\n",
        '\ufeffsep=;\r\n"Sample Name";"Round 1 wells"\r\n" liver ";"A1-A3"\r\n;\r\n\r\nlung\u00a0;B1 B3\r\n',
        "Wells, run 5,,\nDate,12,,\n,,,\n,id,sample_name,well,notes\n,1,liver,A1-A3,C5\n,2,lung,B1 B3\n",
        "Experiment 7\nProbe;Näpfchen\nliver;A1-A3\nlung;B1 B3\n",
        "#sample,wells\n# kidney,C1\nliver,A1-A3\nlung,B1 B3\n",
        "tissue,bc1_well\nliver,1-3\ntissue,bc1_well\nlung,13\nlung,15\n",
        "liver A1-A3\nlung  B1,B3\n",
    ],
)
def test_every_layout_gives_the_same_samples(read, text):
    assert read(text, name="sheet.txt") == TWO


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "mac_roman"])
def test_names_survive_any_encoding(read, capsys, encoding):
    sheet = read("sample;wells\rMüller, 0,5 µg;A1\u2013A2\rcafé;B1\r", encoding=encoding)
    assert sheet == {"A1": "Müller, 0,5 µg", "A2": "Müller, 0,5 µg", "B1": "café"}
    assert ("is not UTF-8" in capsys.readouterr().err) == (not encoding.startswith("utf"))


def test_a_code_page_that_cannot_be_guessed_is_refused(read):
    with pytest.raises(DataError, match="row 2: the name is in an unknown code page"):
        read("liver,A1\n\u043f\u0435\u0447\u0435\u043d\u044c,A2\n", encoding="cp1251")


def test_samples_may_look_like_wells_or_numbers(read):
    assert read("1,A1\n2,A2\n") == read("A1,1\nA2,2\n") == {"A1": "1", "A2": "2"}
    assert read("donor D1,A1\n#2,A2\n") == {"A1": "donor D1", "A2": "#2"}
    assert read("sample,wells\nB1,A1\nNA,A2\n") == {"A1": "B1", "A2": "NA"}


def test_an_assay_without_a_plate_takes_tags_by_name_or_number(read):
    assert read("x,rt-bc1\ny,RT-BC2-RT-BC3\nz,12\n", TAGS) == dict(
        zip([*TAGS[:3], TAGS[-1]], "xyyz", strict=True)
    )
    with pytest.raises(DataError, match=r'row 1: unknown well "A1".*no plate'):
        read("x,A1\n", TAGS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sample,wells\n\nliver,A1\nlung,E1\n", 'row 4: unknown well "E1": the wells are A1 to D12'),
        ("liver,A1-A13\nlung,B1\n", 'row 1: unknown well "A13"'),
        ("Z9,liver\nB1,lung\n", 'row 1: unknown well "Z9"'),
        ("liver,Z9\n", 'row 1: unknown well "Z9"'),
        ("liver,A1\nwell_sample,Z9\nlung,A2\n", 'row 2: unknown well "Z9"'),
        ("liver,A1:B6\nlung,B6-B8\n", 'row 2: well B6 is repeated: row 1 gives it to "liver"'),
        ("liver,A1 a01\n", "row 1: well A1 is repeated"),
        ("liver,A6-A1\n", 'row 1: the range "A6-A1" runs backwards'),
        ("liver,A1\nlung,\n", 'row 2: "lung" needs a sample and its wells'),
        ("liver,A1\n,A2\n", "row 2: well A2 has no sample"),
        ("wells,sample\nA1,A2,liver\n", "row 2: has more cells than the header"),
        ("B1,A1\nB2,A2\n", "both columns could be the wells"),
        ("A1\nA2\n", "row 1: expected a sample and its wells"),
        ("sample,wells\n", "names no sample"),
        ("", "names no sample"),
        ("PK\3\4\0", "is not a text file: it looks like a zip archive or a spreadsheet"),
    ],
)
def test_faults_name_the_row(read, text, message):
    with pytest.raises(DataError) as caught:
        read(text)
    assert str(caught.value).startswith(f"s.csv: {message}")
