"""Small FASTQ files for tests."""

from pathlib import Path
from typing import NamedTuple


class Record(NamedTuple):
    header: str
    bases: str
    quals: str


def qualities(length):
    """Every position differs from its neighbours, and from K, so that a shift shows."""
    return ("ABCDEFGHI" * (length // 9 + 1))[:length]


def text_of(*reads):
    """A read is its bases, or a Record."""
    records = [
        read if isinstance(read, tuple) else (f"r{number}", read, qualities(len(read)))
        for number, read in enumerate(reads)
    ]
    return "".join(f"@{header}\n{bases}\n+\n{quals}\n" for header, bases, quals in records)


def write(path, *reads):
    Path(path).write_text(text_of(*reads))
    return path


def parse(data):
    lines = (data.decode() if isinstance(data, bytes) else data).split("\n")
    assert lines.pop() == ""
    assert len(lines) % 4 == 0
    return [Record(lines[at][1:], lines[at + 1], lines[at + 3]) for at in range(0, len(lines), 4)]


def random_bases(random, length):
    return "".join(random.choices("ACGT", k=length))


def assert_refused(result, code, *words):
    """One line that holds all the words."""
    assert (result.code, result.stderr.count("\n")) == (code, 1), result.stderr
    for word in words:
        assert word in result.stderr
