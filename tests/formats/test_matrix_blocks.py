import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from splitpy.core.outputs import Outputs
from splitpy.formats import text
from splitpy.formats.matrix import MatrixWriter, entries_of
from splitpy.formats.matrix_blocks import read_blocks, read_shape


@given(st.integers(0, 40), st.lists(st.sampled_from([0, 0.05, 0.9]), min_size=1, max_size=3), st.integers(0))
def test_blocks_are_the_same_rows_of_each_matrix(folder, monkeypatch, rows, densities, seed):
    monkeypatch.setattr(text, "_PIECE_BYTES", 130)
    random = np.random.default_rng(seed)
    matrices = [random.integers(1, 9, (rows, 30)) / 4 * (random.random((rows, 30)) < d) for d in densities]
    paths = [f"{number}.mtx" for number in range(len(matrices))]
    with Outputs() as outputs:
        for path, matrix in zip(paths, matrices, strict=True):
            writer = MatrixWriter(outputs, path)
            writer.write(entries_of(sparse.csr_array(matrix)))
            writer.finish(rows, 30)

    firsts, blocks = zip(*read_blocks(paths), strict=True)

    assert list(firsts) == np.cumsum([0] + [block[0].shape[0] for block in blocks[:-1]]).tolist()
    for which, matrix in enumerate(matrices):
        assert np.array_equal(sparse.vstack([block[which] for block in blocks]).toarray(), matrix)
    assert read_shape(paths[0]) == (rows, 30, np.count_nonzero(matrices[0]))
