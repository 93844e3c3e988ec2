import pytest

from benchmarks import commands


@pytest.fixture(scope="package")
def inputs(splitpy, tmp_path_factory):
    """What the lines of `benchmarks.commands` read: three batches of reads, and all that is made of them."""

    def run(words):
        result = splitpy(*words)
        assert result.code == 0, (words, result.stderr)

    folder = tmp_path_factory.mktemp("inputs")
    commands.make_inputs(run, folder, 60_000)
    return folder


@pytest.fixture
def call(splitpy, inputs, folder):
    """call(line) runs a line in which IN stands for the inputs."""
    return lambda line, stdin=b"": splitpy(*commands.words(line, inputs), stdin=stdin)
