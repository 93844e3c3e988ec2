import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitpy.core.outputs import Outputs
from splitpy.formats import ec, text
from splitpy.formats.matrix import ENTRY, MatrixWriter

WHOLE = st.integers(0, 2**52)
FRACTION = st.builds(lambda a, b: a / b, st.integers(1, 99_999), st.integers(1, 9_999))


@given(st.lists(st.tuples(st.integers(0, 2**32 - 1), st.integers(0, 2**31), WHOLE | FRACTION)))
def test_whole_counts_are_exact_and_others_have_six_digits(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("matrix") / "a.mtx"
    with Outputs() as outputs:
        writer = MatrixWriter(outputs, path)
        writer.write(np.array(rows, ENTRY))
        writer.finish(7, 8)
    _, _, sizes, *lines = path.read_text().splitlines()
    assert sizes.split() == ["7", "8", str(len(rows))]
    assert lines == [
        f"{row + 1} {column + 1} {value if isinstance(value, int) else format(value, 'g')}"
        for row, column, value in rows
    ]


@given(st.lists(st.sets(st.integers(0, 2**31 - 3), min_size=1, max_size=5), max_size=20), st.integers(1, 60))
def test_classes_are_written_and_read_in_pieces_of_any_size(tmp_path_factory, classes, piece):
    path = tmp_path_factory.mktemp("ec") / "matrix.ec"
    starts = np.cumsum([0, *map(len, classes)])
    items = np.array([item for one in classes for item in sorted(one)], np.int32)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ec, "_ITEMS_AT_ONCE", piece)
        patch.setattr(text, "_PIECE_BYTES", piece)
        with Outputs() as outputs:
            ec.write_classes(outputs.open(path), starts, items)
        read = ec.read_classes(path, 2**31 - 2)
    lines = [f"{number}\t{','.join(map(str, sorted(one)))}" for number, one in enumerate(classes)]
    assert path.read_text().splitlines() == lines
    assert (read.starts.tolist(), read.items.tolist()) == (starts.tolist(), items.tolist())
