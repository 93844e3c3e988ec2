"""Start-up, in multiples of importing numba: python -m benchmarks.startup."""

import os
import statistics
import sys
import tempfile
from pathlib import Path

import click

from benchmarks.timing import SPLITPY, Command, measure

_CONFIG = Path(__file__).parents[1] / "configs/split-seq.txt"
_MATES = (
    "TGCTTTCACCGGGCCGATCGCATGCCTCGTCACATAAAACGGG",
    "TATCACAGATAGCCATGCGTGGCCGATGTTTCGCATCGGCGTACGACTGGCCGGTCATCCACGTGCTTGAGACTGTGGCACTTTCA",
)
_IMPORT = [sys.executable, "-c", "import numba"]
_SPLIT = [*SPLITPY, "split", "-N", 2, "-c", _CONFIG, "--assign", "-m", "mapping.txt", "-p", "0.fq", "1.fq"]


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.option("--runs", type=click.IntRange(1), default=7, help="Of each, in turn; the median is shown.")
@click.option("--cold-runs", type=click.IntRange(0), default=1, help="With an empty kernel cache.")
def main(runs: int, cold_runs: int) -> None:
    """Time --help, and a SPLiT-seq split of one pair."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for file, bases in enumerate(_MATES):
            (folder / f"{file}.fq").write_text(f"@read\n{bases}\n+\n{'F' * len(bases)}\n")

        def seconds(command: Command) -> float:
            return measure(command, cwd=folder).seconds

        cold = []
        for run in range(cold_runs):
            os.environ["NUMBA_CACHE_DIR"] = str(folder / f"cache-{run}")
            cold.append(seconds(_SPLIT))
        commands = {"`import numba`": _IMPORT, "`--help`": [*SPLITPY, "--help"], "`split`, one pair": _SPLIT}
        rounds = [[seconds(command) for command in commands.values()] for _ in range(runs + 1)][1:]
    medians = dict(zip(commands, map(statistics.median, zip(*rounds, strict=True)), strict=True))
    if cold:
        medians["The same, with an empty kernel cache"] = statistics.median(cold)
    print("| Command | Seconds | Multiple |\n| --- | --- | --- |")
    for title, median in medians.items():
        print(f"| {title} | {median:.2f} | {median / medians['`import numba`']:.2f} |")


if __name__ == "__main__":
    main()
