import pytest
from scipy import sparse

from splitpy.counting.agreement import agreement
from splitpy.formats.matrix import CountMatrix


def test_agreement_matches_rows_and_columns_by_name():
    first = CountMatrix(sparse.csr_array([[1, 2], [3, 0]]), ["x", "y"], ["a", "b"])
    turned = CountMatrix(sparse.csr_array([[0, 3], [2, 1]]), ["y", "x"], ["b", "a"])
    other = CountMatrix(sparse.csr_array([[5], [4]]), ["y", "z"], ["a"])
    assert agreement(first, turned) == 1
    assert agreement(first, other) == pytest.approx(3 / (1 + 2 + 5 + 4))
