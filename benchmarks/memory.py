"""Peak memory of each command at ten times the reads: python -m benchmarks.memory"""

import subprocess
import sys
import tempfile
from pathlib import Path

import click

from benchmarks import commands
from benchmarks.timing import SPLITPY, measure

_MOST_GROWTH = 0.15
# Sorting as it does by default, and simulating as many reads as the others take.
_CHANGES = {"-m 1M": "", "-n 30000": "-n {reads}"}


def _peak(line: str, inputs: Path, reads: int, threads: int) -> float:
    for old, new in _CHANGES.items():
        line = line.replace(old, new.format(reads=reads))
    with tempfile.TemporaryDirectory(dir=inputs) as work:
        words = commands.words(commands.with_threads(line, threads), inputs)
        return measure([*SPLITPY, *words], cwd=Path(work)).peak_mb


@click.command(help=__doc__)
@click.argument("names", nargs=-1, metavar="[LINE...]")
@click.option("-n", "--reads", default=300_000, show_default=True, help="The smaller number.")
@click.option("--cells", default=200, show_default=True, help="At both sizes.")
@click.option("-t", "--threads", default=2, show_default=True)
@click.option("--folder", type=Path, required=True, help="Where the inputs are made, and kept.")
def main(names: tuple[str, ...], reads: int, cells: int, threads: int, folder: Path) -> None:
    sizes = {count: folder.absolute() / f"commands-{count}-{cells}" for count in (reads, 10 * reads)}
    for count, inputs in sizes.items():
        if not (inputs / "proteins.idx").exists():
            commands.make_inputs(
                lambda words: subprocess.run([*SPLITPY, *words], check=True), inputs, count, cells
            )
    click.echo(
        f"| Command | MB at {reads:,} reads | At ten times as many | Growth |\n| --- | --- | --- | --- |"
    )
    growths = []
    for name in names or commands.LINES:
        _peak(commands.LINES[name], sizes[reads], reads, threads)  # in case it compiles
        few, many = (_peak(commands.LINES[name], inputs, count, threads) for count, inputs in sizes.items())
        growths.append(many / few - 1)
        click.echo(f"| `{name}` | {few:.0f} | {many:.0f} | {100 * growths[-1]:.0f} % |")
    sys.exit(max(growths) >= _MOST_GROWTH)


if __name__ == "__main__":
    main()
