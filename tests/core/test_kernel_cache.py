import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import splitpy

CALLEE = "from splitpy.core.kernel import kernel\n@kernel(inline=True)\ndef callee(): return {}\n"
CALLER = """\
from splitpy.core.callee import callee
from splitpy.core.kernel import kernel
@kernel
def caller(): return callee()
"""


@pytest.fixture
def start(tmp_path):
    """Starts a process that calls a kernel, whose callee is in another file of a copy of the package."""
    shutil.copytree(Path(splitpy.__file__).parent / "core", tmp_path / "splitpy/core")
    (tmp_path / "splitpy/__init__.py").touch()
    (tmp_path / "splitpy/core/caller.py").write_text(CALLER)

    def start(answer, **environment):
        (tmp_path / "splitpy/core/callee.py").write_text(CALLEE.format(answer))
        inherited = {name: value for name, value in os.environ.items() if "CACHE" not in name}
        return subprocess.Popen(
            [sys.executable, "-B", "-c", "from splitpy.core.caller import caller; print(caller())"],
            cwd=tmp_path,
            env=inherited | {name: str(tmp_path / value) for name, value in environment.items()},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    return start


def test_a_kernel_compiles_once_and_again_when_its_callee_changes(start, tmp_path):
    runs = [start(answer, NUMBA_CACHE_DIR="cache").communicate() for answer in (1, 1, 2, 1)]
    assert [stdout for stdout, _ in runs] == ["1\n", "1\n", "2\n", "1\n"]
    assert ["compiling" in stderr for _, stderr in runs] == [True, False, True, False]
    assert len(list((tmp_path / "cache/splitpy").iterdir())) == 2


def test_a_damaged_item_is_compiled_again_in_the_users_cache_folder(start, tmp_path):
    start(7, HOME="home").communicate()
    (item,) = (tmp_path / "home/.cache/splitpy").iterdir()
    item.write_bytes(item.read_bytes()[:-50])
    stdout, stderr = start(7, HOME="home").communicate()
    assert (stdout, "compiling" in stderr) == ("7\n", True)


def test_a_cache_that_cannot_be_written_costs_only_a_warning(start, tmp_path):
    (tmp_path / "file").touch()
    stdout, stderr = start(3, NUMBA_CACHE_DIR="file").communicate()
    assert (stdout, "set NUMBA_CACHE_DIR" in stderr) == ("3\n", True)
