import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import splitpy
from splitpy.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from splitpy.cli.main import COMMANDS, run\n"
        "assert not any(run([*command, '--help']) for command in [[], *([name] for name in COMMANDS)])\n"
        "print('loaded:', *{'numba', 'numpy', 'scipy', 'pysam', 'lark', 'rich'} & set(sys.modules))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert printed.splitlines()[-1] == "loaded:"
    assert all(f"splitpy {name}" in printed for name in COMMANDS)


@pytest.mark.parametrize("name", sorted(set(splitpy.__all__) - {"__version__"}))
def test_each_public_name_exists_and_is_documented(name):
    assert getattr(splitpy, name).__doc__
    assert f"`{name}" in (ROOT / "docs/python.md").read_text()


def test_the_wheel_holds_every_module_grammar_and_preset(tmp_path):
    source, ignored = tmp_path / "source", shutil.ignore_patterns("__pycache__")
    for folder in ("splitpy", "grammars", "configs"):
        shutil.copytree(ROOT / folder, source / folder, ignore=ignored)
    expected = {
        f"splitpy/{path.relative_to(source)}".replace("splitpy/splitpy/", "splitpy/")
        for path in source.rglob("*")
        if path.is_file()
    }
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = f"from setuptools.build_meta import build_wheel; build_wheel({str(tmp_path)!r})"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("splitpy_seq-*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("splitpy/")} == expected
