import io
import sys
from pathlib import Path
from typing import NamedTuple

import hypothesis
import pytest

from splitpy.cli.main import run

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real reads and peers' results, beside the repository."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("../shared, with the real reads and the peers' results, is missing")
    return folder


class Result(NamedTuple):
    code: int
    stdout: bytes
    stderr: str  # less the note that kernels are being compiled


def run_splitpy(*arguments, stdin=b""):
    streams = [io.TextIOWrapper(io.BytesIO(data), errors="backslashreplace") for data in (stdin, b"", b"")]
    saved = sys.stdin, sys.stdout, sys.stderr
    sys.stdin, sys.stdout, sys.stderr = streams
    try:
        code = run([str(argument) for argument in arguments])
    finally:
        sys.stdin, sys.stdout, sys.stderr = saved
    streams[2].flush()
    messages = streams[2].buffer.getvalue().decode().splitlines(keepends=True)
    stderr = "".join(line for line in messages if "compiling kernels" not in line)
    return Result(code, streams[1].buffer.getvalue(), stderr)


@pytest.fixture(scope="session")
def splitpy():
    """splitpy("split", "-p", ..., stdin=b"") runs a command in this process, and returns a Result."""
    return run_splitpy


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
