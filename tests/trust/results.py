"""What a command left behind, in a form that can be compared."""

import gzip
import re
import sys
from pathlib import Path

SPLITPY = [sys.executable, "-m", "splitpy"]
_RECORDED = re.compile(
    rb'"(start_time|end_time|elapsed|call|command|workdir|runtimes|commands)": (\[[^]]*\]|.*)'
    rb"|splitpy (count|split) [ -~]*"
)


def files_in(folder="."):
    """Every file and folder, hidden ones too."""
    found = sorted(Path(folder).rglob("*"))
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in found}


def without_records(files):
    """Less the times and command lines that some files record."""

    def bare(name, content):
        if name.endswith(".bam"):
            header_end = 1 + int.from_bytes(content[16:18], "little")
            return content[header_end:], _RECORDED.sub(b"", gzip.decompress(content[:header_end])[8:])
        return _RECORDED.sub(b"", content) if name.endswith((".json", ".html")) else content

    return {name: bare(name, content) for name, content in files.items()}


def differing(one, other):
    return [name for name in {*one, *other} if one.get(name) != other.get(name)]


def error_of(stderr):
    """The one message of a failure."""
    lines = (stderr.decode() if isinstance(stderr, bytes) else stderr).splitlines()
    errors = [line for line in lines if line.startswith("splitpy: error: ")]
    assert len(errors) == 1 and all(line.startswith("splitpy: ") for line in lines), lines
    assert "unexpected" not in errors[0]
    return errors[0]
