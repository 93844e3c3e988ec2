import os
from pathlib import Path

import numpy as np
import pytest

from splitpy.core.errors import DataError, UsageError
from splitpy.core.outputs import Outputs


def test_files_get_their_names_only_when_all_are_whole(folder):
    with Outputs() as outputs:
        outputs.open("new/deep/a", trailer=b"end").write(b"one ")
        outputs.open("b").write(np.array([(1, 2)], "u1,u1"))
        assert not os.path.exists("new/deep/a")
        assert not os.path.exists("b")
    assert Path("new/deep/a").read_bytes() == b"one end"
    assert Path("b").read_bytes() == b"\1\2"


def test_a_failure_leaves_the_old_file_and_nothing_else(folder):
    Path("old").write_text("kept")
    with pytest.raises(KeyboardInterrupt), Outputs() as outputs:
        outputs.open("old").write(b"lost")
        outputs.open("new/file").write(b"lost")
        raise KeyboardInterrupt
    assert os.listdir() == ["old"]
    assert Path("old").read_text() == "kept"


def test_a_link_is_written_through(folder):
    os.symlink("target", "link")
    with Outputs() as outputs:
        outputs.open("link").write(b"data")
    assert os.path.islink("link")
    assert Path("target").read_bytes() == b"data"


@pytest.mark.parametrize("name", ["input", "./input", "soft", "hard"])
def test_an_input_is_refused_as_an_output_under_any_name(folder, name):
    Path("input").touch()
    os.symlink("input", "soft")
    os.link("input", "hard")
    with pytest.raises(UsageError, match="both an input and an output"), Outputs(["input"]) as outputs:
        outputs.open(name)


def test_two_outputs_may_share_only_the_null_device(folder):
    with pytest.raises(UsageError, match="two outputs"), Outputs() as outputs:
        for name in (os.devnull, os.devnull, "a", "sub/../a"):
            outputs.open(name)
    assert os.listdir() == []


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no device that is always full")
def test_a_full_disk_is_named():
    with pytest.raises(DataError, match="/dev/full: No space left"), Outputs() as outputs:
        outputs.open("/dev/full").write(b"data")
