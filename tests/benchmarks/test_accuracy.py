import numpy as np
import pytest
from click.testing import CliRunner
from scipy.stats import pearsonr, spearmanr

from benchmarks import accuracy
from benchmarks.accuracy_measures import compare


def test_the_measures_follow_their_definitions():
    true = np.array([[4, 0, 1, 0, 2], [1, 2, 3, 0, 0], [5, 5, 0, 0, 1]])
    found = np.array([[3, 0.5, 0, 0, 2], [1, 2, 3, 0, 0], [0, 0, 0, 0, 0]])
    measures = compare(true, found)
    # The first cell is the median, between a perfect one and an empty one. Its fourth gene is zero twice.
    assert measures.rho == pytest.approx(spearmanr([4, 0, 1, 2], [3, 0.5, 0, 2]).statistic)
    assert measures.r == pytest.approx(pearsonr(true[0], found[0]).statistic)
    assert measures[2:] == pytest.approx([(53.25 / 15) ** 0.5, 1 / 15, 4 / 15, 13.5 / 24, 11.5 / 24])


def test_the_table_shows_that_mending_umis_and_sharing_molecules_each_help(folder, monkeypatch):
    monkeypatch.setattr(accuracy.shutil, "which", lambda _: None)
    words = "--seed 1 --index nac -n 30000 --cells 10 --genes 60 --folder work"
    result = CliRunner().invoke(accuracy.main, words.split(), catch_exceptions=False)
    rows = [line.split(" | ") for line in result.stdout.splitlines() if line.startswith("| 0,0,0")]
    error = {row[2]: float(row[8]) for row in rows}
    assert list(error) == list(accuracy.OURS)
    assert error["parsimony-em"] < error["parsimony"] < error["gene"] < 25
