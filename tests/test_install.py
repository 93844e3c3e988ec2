"""The wheel and the git URL, installed as a user would, and shell completion."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from splitpy import __version__
from tests.trust.test_faults import as_a_user

ROOT = Path(__file__).parents[1]


def wheel_with_the_oldest_dependencies():
    for name in ("splitpy", "grammars", "configs"):
        shutil.copytree(ROOT / name, f"source/{name}", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, "source")
    build = "from setuptools.build_meta import build_wheel; build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd="source", check=True, capture_output=True)
    shutil.rmtree("source")
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    return [*Path().glob("*.whl"), *(need.replace(">=", "==") for need in needs)]


SOURCES = {"wheel": wheel_with_the_oldest_dependencies, "git": lambda: [f"git+{ROOT.as_uri()}"]}


@pytest.mark.process
@pytest.mark.parametrize("source", SOURCES)
def test_a_read_only_install_runs_the_demo(folder, source):
    if source not in os.environ.get("SPLITPY_TEST_INSTALL", "").split(","):
        pytest.skip(f"it downloads packages, and so needs SPLITPY_TEST_INSTALL={source}")
    python = os.environ.get("SPLITPY_TEST_PYTHON", sys.executable)
    subprocess.run([python, "-m", "venv", "--without-pip", "env"], check=True)
    install = [sys.executable, "-m", "pip", "--python", "env/bin/python", "install", "-q", "--no-compile"]
    subprocess.run([*install, "--only-binary", ":all:", *SOURCES[source]()], check=True)  # so no compiler
    subprocess.run(["chmod", "-R", "a-w", "env"], check=True)
    try:
        environment = os.environ | {"PATH": str(folder / "env/bin")}
        version, demo = (
            subprocess.run(
                ["splitpy", word], env=environment, preexec_fn=as_a_user, capture_output=True, text=True
            )
            for word in ("--version", "demo")
        )
        assert not any(Path("env").glob("lib/*/site-packages/splitpy/__pycache__"))
    finally:
        subprocess.run(["chmod", "-R", "u+w", "env"], check=True)
        shutil.rmtree("env")
    assert version.stdout == f"splitpy, version {__version__}\n"
    assert (demo.returncode, "Warning" in demo.stderr) == (0, False), demo.stderr  # as Python spells it
    assert any(Path().glob("*/*/report.html"))


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("splitpy si", "simulate"),
        ("splitpy bus fro", "fromtext"),
        ("splitpy count --assay sp", "split-seq-v1"),
    ],
)
def test_bash_completes_a_line(typed, offered):
    script = f"""eval "$(splitpy completion bash)"
        COMP_WORDS=({typed}); COMP_CWORD={typed.count(" ")}; _splitpy_completion splitpy; echo $COMPREPLY"""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-c", script], env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.split() == [offered]
