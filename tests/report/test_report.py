import html
import json
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.report import run as model
from splitpy.report.cell_figures import cell_figures
from tests.report.runs import WELLS, barcodes, good_run, hostile_run, write

pytestmark = pytest.mark.usefixtures("folder")


class Page(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.sections, self.text = [], [], ""
        self.feed(re.sub("<style>.*?</style>", "", page, count=1, flags=re.DOTALL))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, *(name for name, _ in attributes)))
        self.sections += [dict(attributes)["id"]] if tag == "section" else []

    def handle_data(self, data):
        self.text += data.replace("\xa0", " ") + "|"


def test_a_good_run_has_every_section_in_order_and_no_warning():
    page, content = write(good_run())
    assert " ".join(Page(page).sections) == (
        "verdict reads quality ligation plates knee saturation cells splicing species collisions run"
    )
    assert content["report"]["verdict"]["findings"] == []
    for words in ("This run looks good", "70.0 %", "cut at 500 UMIs", "splitpy count --assay", "812,000"):
        assert words in Page(page).text


def test_the_json_has_the_figures_that_the_run_was_built_with():
    run = good_run()
    content = write(run)[1]
    cells = run.barcodes.is_cell
    assert content["data"]["pilot"] == pytest.approx(
        content["data"]["pilot"]
        | {
            "input_reads": 10**7,
            "percent_counted": 70,
            "percent_lost_tags": 12,
            "percent_ligated": 100 * 86 / 98,
            "cells": 1000,
            "median_umis": np.median(run.barcodes.umis[cells]),
            "median_genes": np.median(run.barcodes.genes[cells]),
            "percent_saturation": 100 - 50 * (1 - np.exp(-2)),
            "percent_nascent": 20,
            "percent_doublets": 8,  # 4 % are mixed, and as many again are of one species
        }
    )
    assert [content["data"][f"{name} (pilot)"]["cells"] for name in run.barcodes.samples] == [334, 333, 333]
    assert all(row.keys() <= content["headers"].keys() for row in content["data"].values())
    stages = content["report"]["stages"]
    assert [stage["entered"] for stage in stages] == [10_000_000, 9_800_000, 8_600_000, 7_400_000]


def test_the_rows_of_losses_sum_to_the_input():
    table = write(good_run())[0].partition('<table class="flow">')[2].partition("</table>")[0]
    first, *rest = (int(cell.replace(",", "")) for cell in re.findall(r'<td class="n">([\d,]+)<', table))
    assert (first, sum(rest), len(rest)) == (10**7, 10**7, 6)


def test_mean_quality_weighs_each_position_by_the_reads_that_reach_it():
    profile = model.ReadProfile(np.array([40, 40, 10, 0]), np.bincount([2, 2, 2, 3]))
    shown = write(model.Run(files=[model.InputFile("R1", profile)]))[1]["report"]["files"][0]["before"]
    assert (shown["mean_quality"], shown["mean_length"]) == pytest.approx(((8 * 40 + 10) / 9, 2.25))


def test_an_even_spread_of_genes_draws_no_comb():
    given = barcodes()
    content = write(good_run(**with_barcodes(genes=30 + np.arange(len(given.umis)) % 50)))[1]
    counts = content["report"]["cells"]["genes"]["counts"]
    assert (sum(counts), counts) == (1000, sorted(counts))


def test_a_well_is_drawn_at_its_place_on_the_plate():
    page, _ = write(model.Run(rounds=[model.Round("one", ["B03", "A1", "H12"], np.array([9, 0, 3]))]))
    circles = re.findall(r'class="(s\d)" cx="([\d.]+)" cy="([\d.]+)"[^>]*><title>(\w+):', page)
    places = {well: (shade, float(x), float(y)) for shade, x, y, well in circles}
    _, left, top = places["A1"]
    assert places == {
        "A1": ("s0", left, top),
        "B03": ("s9", left + 50, top + 25),
        "H12": ("s3", left + 275, top + 175),
    }


@given(st.lists(st.integers(0, 10**6), max_size=300), st.integers(1, 1000))
def test_the_knee_curve_is_the_sorted_sizes_and_changes_colour_at_the_last_cell(sizes, cut):
    umis = np.array(sizes, np.uint32)
    knee = cell_figures(model.Barcodes(umis, umis, is_cell=umis >= cut)).whole.knee
    descending = sorted(filter(None, sizes), reverse=True)
    assert knee.umis == [descending[rank - 1] for rank in knee.ranks]
    assert knee.cell_shares == [size >= cut for size in knee.umis]
    assert knee.ranks[-1:] == ([len(descending)] if descending else [])


def with_barcodes(**changes):
    return {"barcodes": replace(barcodes(), **changes)}


def with_wells(**reads):
    return {"rounds": [model.Round("one", WELLS, np.array([reads.get(well, 1000) for well in WELLS]))]}


LOW_QUALITY = model.ReadProfile(np.full(50, 18.0), np.bincount([50]))
FAULTS = [
    ({"losses": [model.Loss("Mapping", "no k-mer", 8 * 10**6)]}, "Mapping lost 53.3 %.*no k-mer.*species"),
    ({"losses": [model.Loss("Tags", "none", 8 * 10**6, "Swap them.")]}, "Swap them"),
    ({"files": [model.InputFile("R9", LOW_QUALITY)]}, r"low in R9 \(Q18\)"),
    ({"ligation": model.Ligation("ab", {("a", "b"): 1, ("a",): 3})}, "25.0 %.*often missing is b"),
    ({"ligation": model.Ligation("ab", {("a", "b"): 1, (): 3})}, "75.0 % have none"),
    (with_wells(C7=3, D1=0), "hardly any reads are in C7 and D1"),
    (with_wells(B2=50_000), "times the typical well's reads are in B2"),
    (with_barcodes(calling=[model.Calling("knee", None)]), "There is no knee, so"),
    (with_barcodes(is_cell=np.arange(21_000) < 150, genomes={}), "Cells hold only"),
    (with_barcodes(umis=barcodes().umis // 50), "fewer than 100 UMIs"),
    (with_barcodes(is_cell=barcodes().is_cell & (barcodes().sample > 0)), "No cell was found in liver"),
    (with_barcodes(genomes={"a": np.arange(21_000) % 3, "b": 2 - np.arange(21_000) % 3}), "are doublets"),
    ({"collisions": model.Collisions(6, 4000, 50, 950)}, "UMI of 6 bases is too short.*5.0 %"),
    ({"warnings": ["x.txt is odd", "x.txt is odd"]}, "x.txt is odd"),
]


@pytest.mark.parametrize(("changes", "words"), FAULTS)
def test_each_fault_opens_the_page_with_one_warning(changes, words):
    page, content = write(good_run(**changes))
    assert (content["data"]["pilot"]["verdict"], content["data"]["pilot"]["warnings"]) == ("warn", 1)
    assert re.search(words, Page(page.partition('<dl class="tiles">')[0]).text)


def test_rows_of_a_plate_that_were_not_used_are_no_fault():
    assert (
        write(good_run(**with_wells(**dict.fromkeys(WELLS[12:], 2))))[1]["data"]["pilot"]["verdict"] == "pass"
    )


@pytest.mark.parametrize(("cells", "verdict"), [(2, "pass"), (20, "warn")])
def test_an_empty_well_is_no_fault_where_chance_leaves_some_without_a_cell(cells, verdict):
    in_use = np.arange(96) > 0
    plate = model.Round("one", WELLS, 1000 * in_use, 500 * in_use, cells * in_use)
    assert write(good_run(rounds=[plate]))[1]["data"]["pilot"]["verdict"] == verdict


def test_a_sample_without_a_knee_has_no_cells_and_one_warning():
    given = barcodes()
    calling = [model.Calling("knee", None, "liver", "The sizes fall evenly."), *given.calling[1:]]
    changes = with_barcodes(calling=calling, is_cell=given.is_cell | (given.sample == 0))
    page, content = write(good_run(**changes, warnings=["sample liver: the sizes fall evenly"]))
    assert (content["data"]["pilot"]["cells"], content["data"]["pilot"]["warnings"]) == (666, 1)
    assert "cells" not in content["data"]["liver (pilot)"]
    assert "There is no knee in liver" in page
    assert "The sizes fall evenly." in page


def test_a_run_that_counts_little_fails():
    assert "Too few reads were counted" in write(good_run(counted_reads=1000))[0]


@pytest.mark.parametrize("size", [0, 1])
@pytest.mark.parametrize("value", [0, 0.25, 1])
def test_sections_with_next_to_nothing_in_them_are_drawn(size, value):
    values = np.full(size, value)
    profile = model.ReadProfile(values, values)
    run = model.Run(
        losses=[model.Loss("Tags", "none", 0)],
        files=[model.InputFile("R1", profile, profile)],
        ligation=model.Ligation(["one"], {}),
        rounds=[model.Round("one", ["A1"] * size, values, values)],
        barcodes=model.Barcodes(
            values,
            values,
            values,
            values > 0,
            [model.Calling("knee", 0)],
            ["s"],
            np.zeros(size, int),
            {"a": values, "b": values},
        ),
        saturation=model.Saturation(values, values),
        splicing=model.Splicing(value, 0, 0),
        collisions=model.Collisions(32, None, 0, 0),
    )
    page, content = write(run)
    assert content["report"]["verdict"]["headline"] == "The input holds no reads"
    assert not re.search(r"\b(nan|inf|None)\b", page)


def test_bulk_reads_have_no_sections_of_cells():
    page, _ = write(model.Run(counted_reads=9, losses=[model.Loss("Mapping", "no k-mer", 1)]))
    assert Page(page).sections == ["verdict", "reads", "run"]


def test_the_files_stay_small_with_a_million_barcodes_and_long_reads():
    long = model.ReadProfile(np.full(50_000, 30.0), np.ones(50_001))
    page, content = write(
        good_run(barcodes=barcodes(100_000, 900_000), files=[model.InputFile("R1", long, long)])
    )
    assert content["data"]["pilot"]["barcodes"] == 10**6
    assert len(page) < 250_000
    assert len(json.dumps(content)) < 120_000


def test_users_names_add_no_markup_to_either_file():
    page, content = write(hostile_run())
    assert not [tag for tag in Page(page).tags if tag[0] in ("script", "img") or tag == ("b", "id")]
    assert "pilot</title></svg></style></pre><script>console.error('ran')</script>" in Page(page).text
    assert "{{ 7 * 7 }}" in Page(page).text
    assert not re.search("[<>]", json.dumps(content))
    assert not re.search("[<>\"'/]|&amp;[#\\w]", "".join(content["data"]))
    assert html.unescape(content["report"]["name"]).startswith("pilot</title>")


@pytest.mark.skipif(not shutil.which("multiqc"), reason="multiqc is not on PATH")
def test_multiqc_joins_runs_in_one_table(folder):
    for name, run in {
        "a": good_run(),
        "b": hostile_run(),
        "c": model.Run("bulk", counted_reads=5),
        "d": replace(good_run(), name="x.sorted"),
    }.items():
        write(run, name)
    flags = ["--strict", "--no-version-check", "--no-ai", "--no-megaqc-upload"]
    subprocess.run(["multiqc", *flags, "."], check=True, capture_output=True)
    rows = json.loads((folder / "multiqc_data/multiqc_data.json").read_text())["report_saved_raw_data"]
    (table,) = rows.values()
    assert (len(table), table["pilot"]["cells"], table["bulk"]["input_reads"]) == (13, 1000, 5)
    assert "<img src=pwned" not in (folder / "multiqc_report.html").read_text()
