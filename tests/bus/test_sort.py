import io
import itertools
import os
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.bus.sort import Sorter
from splitpy.bus.spill import Spill
from splitpy.formats.bus import RECORD, BusHeader, read_bus, write_bus
from splitpy.workflows.bus_sort import sort

HEADER = BusHeader(16, 12, b"from a test")
# The orders as the manual of bustools gives them; the remaining fields break ties.
ORDERS = {
    "barcode": "barcode umi ec flags pad count",
    "umi": "umi barcode ec flags pad count",
    "count": "count barcode umi ec flags pad",
    "flags": "flags pad ec barcode umi count",
    "flags-bc": "flags pad barcode umi ec count",
}


def plainly_sorted(records, order="barcode", keep_flags=True):
    rows = [dict(zip(RECORD.names, row, strict=True)) for row in records.tolist()]
    rows = [row if keep_flags else row | {"flags": 0} for row in rows]
    rows.sort(key=lambda row: [row[field] for field in ORDERS[order].split()])
    return [
        tuple((same | {"count": sum(row["count"] for row in equal)}).values())
        for same, equal in itertools.groupby(rows, lambda row: row | {"count": 0})
    ]


def random_records(seed, size, variety=30):
    """Each field takes a few values from all over its range, some far more often than others."""
    rng = np.random.default_rng(seed)
    records = np.zeros(size, RECORD)
    for field, values in {"barcode": variety, "umi": variety, "ec": 4, "flags": 3, "pad": 2}.items():
        kind = RECORD[field]
        stock = np.frombuffer(rng.bytes(values * kind.itemsize), kind) >> rng.integers(0, 30, values).astype(
            kind
        )
        records[field] = stock[(values * rng.random(size) ** 3).astype(int)]
    records["count"] = rng.integers(1, 4, size)
    return records


@given(
    seed=st.integers(0, 2**32),
    size=st.sampled_from([0, 1, 2, 30, 255, 256, 257, 1280, 3000, 9000]),
    variety=st.sampled_from([1, 3, 40, 5000]),
    order=st.sampled_from(list(ORDERS)),
    keep_flags=st.booleans(),
    memory=st.sampled_from([1 << 16, 1 << 18, 1 << 26]),
    threads=st.integers(1, 4),
)
def test_any_order_memory_and_threads_give_the_plain_sort(tmp_path_factory, seed, size, variety, **options):
    folder, records = tmp_path_factory.mktemp("sort"), random_records(seed, size, variety)
    write_bus(folder / "in.bus", HEADER, records)
    written = sort(files=[folder / "in.bus"], output=folder / "out.bus", **options)
    header, result = read_bus(folder / "out.bus")
    assert result.tolist() == plainly_sorted(records, options["order"], options["keep_flags"])
    assert (header, written) == (HEADER, len(result))
    assert sorted(os.listdir(folder)) == ["in.bus", "out.bus"]


@given(
    st.integers(0, 999), st.sampled_from([1 << 16, 1 << 18, 1 << 24]), st.integers(1, 3), st.integers(1, 30)
)
def test_records_may_be_pushed_in_pieces_of_any_size(tmp_path, seed, memory, threads, pieces):
    records, output = random_records(seed, seed * 7, 300), io.BytesIO()
    with Spill(str(tmp_path)) as spill:
        sorter = Sorter(memory=memory, spill=spill, threads=threads)
        for piece in np.array_split(records, pieces):
            sorter.add(piece)
        written = sorter.write(output)
    assert np.frombuffer(output.getvalue(), RECORD, written).tolist() == plainly_sorted(records)


@pytest.mark.parametrize("step", [1, -1])
def test_input_that_is_already_in_order_or_reversed_is_sorted_through_the_disk(folder, step):
    records = np.zeros(40_000, RECORD)
    records["barcode"], records["count"] = np.arange(len(records)), 1
    write_bus("in.bus", HEADER, records[::step])
    sort(files=["in.bus"], output="out.bus", memory=1 << 17, threads=2)
    assert np.array_equal(read_bus("out.bus")[1], records)


@pytest.mark.parametrize(
    ("flags", "order", "keep_flags"),
    [([], "barcode", True), (["--no-flags"], "barcode", False)]
    + [([f"--{order}"], order, True) for order in ORDERS if order != "barcode"],
)
def test_the_command_sorts_a_pipe_and_a_file_to_a_pipe(splitpy, folder, flags, order, keep_flags):
    records = random_records(1, 6000)
    write_bus("in.bus", HEADER, records[:2000])
    piped = HEADER.to_bytes() + records[2000:].tobytes()
    result = splitpy("bus", "sort", "-p", "-m", "64K", "-T", "new/", *flags, "in.bus", "-", stdin=piped)
    expected = np.array(plainly_sorted(records, order, keep_flags), RECORD)
    assert (result.code, result.stdout) == (0, HEADER.to_bytes() + expected.tobytes())
    assert os.listdir("new") == []


def test_memory_stays_within_the_limit(folder):
    write_bus("in.bus", HEADER, random_records(2, 600_000, 100_000))
    sort(files=["in.bus"], output="roomy.bus")
    tracemalloc.start()
    sort(files=["in.bus"], output="tight.bus", memory=2 << 20, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.1 * (2 << 20)
    assert (folder / "tight.bus").read_bytes() == (folder / "roomy.bus").read_bytes()


def test_more_threads_than_a_batch_has_records_lose_none(folder):
    records = random_records(5, 100_000, 5000)
    write_bus("in.bus", HEADER, records)
    sort(files=["in.bus"], output="out.bus", memory=20 << 20, threads=1000)
    assert read_bus("out.bus")[1].tolist() == plainly_sorted(records)


def test_a_count_that_would_overflow_loses_no_reads(folder):
    write_bus("in.bus", HEADER, np.array([(1, 1, 1, 2**31 + 1, 0, 0)] * 3, RECORD))
    sort(files=["in.bus"], output="out.bus")
    assert read_bus("out.bus")[1]["count"].tolist() == [2**31 + 1] * 3


def test_a_cut_input_leaves_no_file_and_a_pipe_that_shows_the_cut(splitpy, folder):
    cut = HEADER.to_bytes() + random_records(3, 10).tobytes()[:-5]
    result = splitpy("bus", "sort", "-o", "out.bus", "-", stdin=cut)
    assert (result.code, os.listdir()) == (1, [])
    assert "standard input: record 10 is cut short" in result.stderr
    downstream = splitpy("bus", "text", "-p", "-", stdin=splitpy("bus", "sort", "-p", "-", stdin=cut).stdout)
    assert downstream.code == 1


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("sort in.bus", 2, "give either -o FILE or -p"),
        ("sort -p -o out.bus in.bus", 2, "give either -o FILE or -p"),
        ("sort -o in.bus in.bus", 2, "both an input and an output"),
        ("sort -p --umi --count in.bus", 2, "--umi and --count are two orders"),
        ("sort -p -m lots in.bus", 2, "is not a size"),
        ("sort -p -m 1K in.bus", 2, "too few to sort in"),
        ("sort -p -T no/such/prefix in.bus", 1, "no/such: cannot keep temporary data there"),
        ("sort -p absent.bus", 1, "absent.bus: No such file"),
        ("sort -o /dev/full in.bus", 1, "/dev/full: No space left"),
        ("predict in.bus", 2, "`bus predict` is not implemented"),
    ],
)
def test_a_wrong_call_gets_one_message(splitpy, folder, arguments, code, message):
    write_bus("in.bus", HEADER, random_records(4, 5))
    result = splitpy("bus", *arguments.split())
    assert (result.code, result.stdout, result.stderr.count("\n")) == (code, b"", 1)
    assert message in result.stderr
