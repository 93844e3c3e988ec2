import numba
import pytest

from benchmarks import fuzz

PARSERS = ["FASTQ", "FASTA", "BUS", "BUSZ", "index", "GTF", "GFF3", "tag table", "YAML", "pattern"]
PARSERS += ["technology", "set expression", "VCF", "classes", "t2g", "on-list", "BUS text", "matrix"]
pytestmark = [
    pytest.mark.fuzz,
    pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="fuzzing needs NUMBA_BOUNDSCHECK=1"),
]


@pytest.fixture(scope="module")
def targets(inputs):
    found = fuzz.targets(inputs)
    assert list(found) == PARSERS
    return found


@pytest.mark.parametrize("name", PARSERS)
def test_a_damaged_input_is_taken_or_refused(targets, inputs, folder, name):
    assert list(fuzz.findings(targets[name], inputs, range(150))) == []
