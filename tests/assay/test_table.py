from pathlib import Path

import pytest

from splitpy.assay.load import load_assay
from splitpy.assay.model import Location, Tolerance
from splitpy.core.errors import UsageError
from tests import fastq

CLEAN = """\
# Two rounds.
@extract {{first}}<umi[4]>,0:0<x>0:-1
@keep-grp:
first,second

groups\tids\ttags\tnext\tlocations\tdistances
first\ta\tACGT\t{{second}}2-4\t0,0,9\t1
second\tb\tGGCC/TTAA\t-\t0:-9\t1:1:2
"""


def loaded(content, files=1):
    Path("config").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_assay("config", files)


def test_cells_have_the_meanings_of_the_manual(folder):
    first, second = loaded(CLEAN).stages[0].tags
    assert (first.location, first.tolerance, first.next[1:]) == (
        Location(0, 0, 9),
        Tolerance(1, 0, 1),
        (2, 4),
    )
    assert (second.location, second.tolerance, second.next) == (Location(0, -9, 0), Tolerance(1, 1, 2), None)
    assert list(second.sequences) == ["GGCC", "TTAA"]


SAVED = {
    "aligned with spaces": CLEAN.replace("\t", "    "),
    "aligned with tabs": CLEAN.replace("\t", "\t\t"),
    "no-break spaces": CLEAN.replace("\t", "\u00a0"),
    "aliases": CLEAN.replace("groups\tids\ttags\tnext\tlocations", "GROUP\tId\tbarcodes\tafter\tlocation"),
    "lower-case bases": CLEAN.replace("ACGT", "acgt"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "legacy code page": CLEAN.replace("Two", "Tw\u00f6").encode("cp1252"),
    "trailing comment": CLEAN.replace("\t1\n", "\t1  # why\n"),
    "spreadsheet": CLEAN.replace("\t-\t", "\t\t")
    .replace("0,0,9", '"0,0,9"')
    .replace("\n\n", "\n\t\t\t\t\t\n"),
    "semicolons": CLEAN.replace("\t", ";"),
    "commas": CLEAN.replace("0,0,9", '"0,0,9"').replace("\t", ","),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_means_the_same_however_it_was_saved(folder, form):
    assert loaded(SAVED[form]) == loaded(CLEAN)


def test_flags_give_the_same_assay_as_a_table(folder):
    Path("keep").write_text("first,second\n")
    flags = {"tags": "ACGT,GGCC/TTAA", "ids": "a,b", "groups": "first,second", "next": "{{second}}2-4,"}
    flags |= {"locations": "0:0:9,0:-9", "distances": "1,1:1:2", "keep-grp": "keep"}
    assert load_assay(None, 1, flags | {"extract": ["{{first}}<umi[4]>", "0:0<x>0:-1"]}) == loaded(CLEAN)


@pytest.mark.parametrize(
    "lines", ["AAC\nGGT\n", "# c\r\n aac \r\n\r\nGGT", "barcode\nAAC\nGGT\n", '"AAC",\n"GGT",\n']
)
def test_a_tag_file_is_one_tag_or_with_a_dollar_one_for_each_line(splitpy, folder, lines):
    Path("configs").mkdir()
    Path("configs/list").write_text(lines)
    fastq.write("r.fq", "GGTAAC")
    for cell, names in (("list", "[t][t]"), ("list$", "[t-1][t-0]")):
        Path("configs/c").write_text(f"ids tags\nt {cell}\n")
        assert splitpy("split", "-c", "configs/c", "-p", "--mod-names", "r.fq").stdout.startswith(
            f"@r0::{names}\n".encode()
        )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("distances", "distanses", 'config:6:32: unknown column "distanses" \\(did you mean "distances"'),
        ("@extract", "@extrct", 'config:2:1: unknown directive "@extrct" \\(did you mean "@extract"'),
        ("{{second}}", "{{secnd}}", 'config:7:16: group "secnd" is not defined \\(did you mean "second"'),
        ("{{first}}<", "{first}<", 'config:2:11: tag "first" is not defined, but a group'),
        ("first,second", "first,secund", 'config:4:7: group "secund" is not defined'),
        ("<umi[4]>", "<umi[4>", "config:2:25: .* cannot go on with"),
        ("<umi[4]>", "<umi>", "config:2:20: <umi> has one anchor, so it needs a length"),
        ("<x>", "<../x>", "config:2:32: .* cannot name an extraction"),
        ("0,0,9", "0,x,9", 'config:7:30: the start in "0,x,9" must be a whole number'),
        ("0,0,9", "1,0,9", "config:7:28: .* names file 1"),
        ("0,0,9", "0,0,3", "config:7:28: .* does not fit"),
        ("1:1:2", "1:1:3", "config:8:27: the total"),
        ("ACGT", "ACGU", 'config:7:9: "ACGU" is neither a sequence'),
        ("\ta\t", "\ta[1]\t", "config:7:8: the name 'a\\[1\\]' may not hold"),
        ("\t1\n", "\t1\textra\n", "config:7:36: this row has 7 cells"),
        ("# Two rounds.", "@trim-5 1,2", "config:1:9: .* one value for each of the 1 files"),
        ("# Two rounds.", "@qtrim 1\n@qtrim 2", "config:2:8: qtrim is already set, by config:1:8"),
    ],
)
def test_an_error_names_its_line_and_column(folder, old, new, message):
    with pytest.raises(UsageError, match=message):
        loaded(CLEAN.replace(old, new))
