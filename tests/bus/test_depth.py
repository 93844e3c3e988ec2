from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from splitpy.bus import depth
from splitpy.formats.bus import RECORD, BusHeader


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3), st.integers(0, 2), st.integers(1, 700))))
def test_reads_and_umis_are_summed_over_batches(folder, monkeypatch, rows):
    monkeypatch.setattr(depth, "_BATCH_RECORDS", 3)
    records = np.array([(*row, 0, 0) for row in sorted(rows)], RECORD)
    (folder / "a.bus").write_bytes(BusHeader(4, 4).to_bytes() + records.tobytes())
    reads = Counter()
    for barcode, umi, _, count in rows:
        reads[barcode, umi] += count
    barcodes = sorted({barcode for barcode, _ in reads})

    found = depth.measure_depth("a.bus")

    assert found.barcodes.tolist() == barcodes
    assert found.umis.tolist() == [sum(key[0] == barcode for key in reads) for barcode in barcodes]
    assert found.reads.tolist() == [sum(n for key, n in reads.items() if key[0] == b) for b in barcodes]
    sizes = Counter(min(count, 1000) for count in reads.values())
    assert found.umis_by_reads.tolist() == [sizes[size] for size in range(1001)]
