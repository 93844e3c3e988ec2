import contextlib

import click
import pytest

from benchmarks.commands import LINES, OTHERS, command_of, with_threads
from splitpy.cli.main import COMMANDS
from tests.trust.results import differing, files_in, without_records


def test_the_lines_call_every_command():
    commands = [command_of(name) for name in COMMANDS if name not in OTHERS]
    leaves = {
        inner
        for command in commands
        for inner in (command.commands.values() if isinstance(command, click.Group) else [command])
    }
    assert leaves == set(map(command_of, LINES.values()))


@pytest.mark.parametrize("name", [name for name, line in LINES.items() if with_threads(line, 1) != line])
def test_output_is_the_same_at_1_2_and_7_threads(call, folder, name):
    outcomes = []
    for threads in (1, 2, 7):
        (folder / str(threads)).mkdir()
        with contextlib.chdir(folder / str(threads)):
            result = call(with_threads(LINES[name], threads))
            assert result.code == 0, result.stderr
            outcomes.append(without_records(files_in()) | {"standard output": result.stdout})
    assert any(outcomes[0].values())
    assert differing(*outcomes[:2]) == differing(*outcomes[1:]) == []
