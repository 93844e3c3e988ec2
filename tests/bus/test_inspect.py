import json
import statistics
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitpy.core.dna import decode_barcode
from splitpy.formats.bus import RECORD, BusHeader, write_bus
from splitpy.workflows.bus_inspect import inspect
from tests.bus.library import TABLES, make_library, write_lines, write_rows, write_tables

pytestmark = pytest.mark.usefixtures("folder")


def bustools_median(values):
    values = sorted(values)
    return values[len(values) // 2 + 1] if len(values) % 2 and len(values) > 1 else statistics.median(values)


def good_toulmin(frequencies):
    return sum(-((-1) ** frequency) for frequency in frequencies)


def plain_figures(library, listed):
    reads, targets, sizes = Counter(), Counter(), []
    for barcode, _, ec, count, *_ in library.rows:
        reads[barcode] += count
        targets.update(library.classes[ec])
        sizes += [len(library.classes[ec])] * count
    pairs = {row[:2] for row in library.rows}
    total, place, sizes = reads.total(), max((reads.total() - 1) // 2 - 1, 0), sorted(sizes)
    by_barcode = list(reads.values())
    return {
        "numRecords": len(library.rows),
        "numReads": total,
        "numBarcodes": len(reads),
        "medianReadsPerBarcode": bustools_median(by_barcode[:-1] if len(reads) > 2 else by_barcode),
        "meanReadsPerBarcode": total / len(reads),
        "numUMIs": len({umi for _, umi in pairs}),
        "numBarcodeUMIs": len(pairs),
        "medianUMIsPerBarcode": bustools_median(Counter(barcode for barcode, _ in pairs).values()),
        "meanUMIsPerBarcode": len(pairs) / len(reads),
        "gtRecords": good_toulmin(row[3] for row in library.rows),
        "numTargets": len(targets),
        "medianTargetsPerSet": statistics.mean(sizes[place : place + 2 - total % 2]),
        "meanTargetsPerSet": statistics.mean(sizes),
        "numSingleton": sizes.count(1),
        "gtTargets": good_toulmin(targets.values()),
        "numBarcodesOnOnlist": len(listed & set(reads)),
        "percentageBarcodesOnOnlist": 100 * len(listed & set(reads)) / len(reads),
        "numReadsOnOnlist": sum(reads[barcode] for barcode in listed),
        "percentageReadsOnOnlist": 100 * sum(reads[barcode] for barcode in listed) / total,
    }


@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from([3, 10, 300]), st.integers(1, 30), st.sampled_from([2, 16, 32]))
def test_the_figures_are_those_of_the_definitions(splitpy, folder, seed, size, barcodes, umi_length):
    check_figures(splitpy, folder, make_library(seed, size, barcodes, umi_length))


def test_barcodes_and_umis_that_span_batches_are_counted_once(splitpy, folder):
    check_figures(splitpy, folder, make_library(1, 80_000, 5, 2))


def check_figures(splitpy, folder, library):
    listed = {row[0] for row in library.rows[::7]} | {0}
    write_lines("list.txt", (decode_barcode(barcode, 4) for barcode in listed))
    assert splitpy("bus", "inspect", "-o", "o.json", "-e", "matrix.ec", "-w", "list.txt", "in.bus")[:2] == (
        0,
        b"",
    )
    expected = plain_figures(library, listed)
    found = list(json.loads((folder / "o.json").read_text()).items())[: len(expected)]
    assert dict(found) == pytest.approx(expected, abs=1e-6)


def test_an_empty_file_gives_zeros_and_the_text_has_the_labels_of_bustools(splitpy, folder):
    write_rows("in.bus", [])
    result = splitpy("bus", "inspect", "-p", "-o", "o.json", "in.bus")
    assert set(json.loads((folder / "o.json").read_text()).values()) == {0}
    assert result.stdout.startswith(b"Read in 0 BUS records\nTotal number of reads: 0\n\n")


def simulate_collisions(length, effective, molecules):
    """20 cells that draw from `effective` UMIs. Returns the molecules that the count loses."""
    rng = np.random.default_rng(length)
    records = np.zeros(20 * molecules, RECORD)
    records["barcode"] = np.repeat(np.arange(20), molecules)
    records["umi"] = rng.choice(4**length, effective, replace=False)[rng.integers(0, effective, len(records))]
    genes = (30 * rng.random(len(records)) ** 2).astype(int)
    records["ec"], records["count"] = 2 * genes + rng.integers(0, 2, len(records)), 1
    write_bus("in.bus", BusHeader(4, length), np.sort(records, order=["barcode", "umi", "ec"]))
    write_tables([[target] for target in range(60)], [target // 2 for target in range(60)])
    return len(records) - len(set(zip(records["barcode"], records["umi"], genes, strict=True)))


@pytest.mark.parametrize(
    ("length", "effective", "molecules"), [(5, 1024, 2000), (8, 20_000, 4000), (3, 64, 100)]
)
def test_the_collision_model_recovers_the_simulated_truth(length, effective, molecules):
    lost = simulate_collisions(length, effective, molecules)
    found = inspect(
        files=["in.bus"], ecmap="matrix.ec", genemap="t2g.txt", txnames="transcripts.txt"
    ).collisions
    assert found.effective_umis == pytest.approx(effective, rel=0.06)
    assert found.counts_lost == pytest.approx(lost, rel=0.15)
    assert found.counts == 20 * molecules - lost


@pytest.mark.parametrize("tables", [(), (*TABLES, "-g", "t2g.txt")])
@pytest.mark.parametrize(("length", "is_short"), [(5, True), (10, False)])
def test_only_a_umi_that_is_too_short_gets_a_warning(splitpy, tables, length, is_short):
    simulate_collisions(length, 4**length, 2000)
    result = splitpy("bus", "inspect", *tables, "in.bus")
    assert ("too short for this depth" in result.stderr) == is_short
    assert (b"Effective number of UMIs" in result.stdout) == bool(tables)


def test_few_collisions_give_no_effective_number_and_reads_without_umis_no_model(splitpy, folder):
    write_tables([[0], [1]], [0, 1])
    write_rows("in.bus", [(0, 1, 0, 1, 0, 0), (0, 1, 1, 1, 0, 0), (0, 2, 0, 1, 0, 0)])
    splitpy("bus", "inspect", "-o", "o.json", "-e", "matrix.ec", "in.bus")
    found = json.loads((folder / "o.json").read_text())
    assert (found["numCollidedUMIs"], found["effectiveUMIs"], found["possibleUMIs"]) == (1, None, 256)
    assert found["countsLostToCollisions"] == pytest.approx(2 * 1 / (2 * 256), rel=0.01)
    write_rows("in.bus", [(0, 2**64 - 1, ec, 1, 0, 0) for ec in (0, 1)], 16, 1)
    assert inspect(files=["in.bus"], ecmap="matrix.ec").collisions is None
