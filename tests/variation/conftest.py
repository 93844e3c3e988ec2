import itertools
import random
from pathlib import Path

import pytest

from tests.index.brute_force import mutated, random_bases, write_fastq


class Library:
    """Reads for -x TECHNOLOGY, of cells whose transcripts the test chooses."""

    TECHNOLOGY = "0,0,12:0,12,24:1,0,0"

    def __init__(self):
        self.rng, self.mates = random.Random(11), ([], [])

    def add_cell(self, transcripts):
        """One molecule of each, read with 0.5 % errors. Returns the barcode."""
        barcode = random_bases(self.rng, 12)
        for transcript in transcripts:
            umi = random_bases(self.rng, 12)
            for _ in range(self.rng.choice([1, 1, 2])):
                start = self.rng.randrange(len(transcript) - 89)
                self.mates[0].append(barcode + umi)
                self.mates[1].append(mutated(self.rng, transcript[start : start + 90], 0.005 * 4 / 3))
        return barcode

    def write(self):
        """The words that give them to `count`."""
        return f"-x {self.TECHNOLOGY} -w NONE {' '.join(map(write_fastq, ('R1.fq', 'R2.fq'), self.mates))}"


@pytest.fixture
def library():
    return Library()


@pytest.fixture
def run(splitpy, folder):
    def succeed(*lines):
        for line in lines:
            result = splitpy(*line.split())
            assert result.code == 0, result.stderr
        return result

    return succeed


@pytest.fixture
def table():
    def rows_of(path):
        header, *rows = (line.split("\t") for line in Path(path).read_text().splitlines())
        return list(map(dict, map(zip, itertools.repeat(header), rows)))

    return rows_of
