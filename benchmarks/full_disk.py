"""Every command on a disk that really fills: python -m benchmarks.full_disk FOLDER

FOLDER must be on a small disk of its own, of about 100 MB, which this fills again and again.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import click

from benchmarks import commands
from benchmarks.timing import SPLITPY

_LARGEST_DISK = 1 << 30


def _run(
    words: list[str], work: Path, room: int | None
) -> tuple[subprocess.CompletedProcess[str], list[Path]]:
    """In an empty folder with so many bytes free. Also gives what is left there."""
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    with tempfile.TemporaryFile(dir=work) as ballast:
        if room is not None:
            os.posix_fallocate(ballast.fileno(), 0, shutil.disk_usage(work).free - room)
        done = subprocess.run(
            [*SPLITPY, *words], cwd=work, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )
    return done, list(work.rglob("*"))


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("names", nargs=-1, metavar="[LINE...]")
@click.option("--steps", default=8, show_default=True, help="Amounts of free space, for each command.")
def main(folder: Path, names: tuple[str, ...], steps: int) -> None:
    if shutil.disk_usage(folder).total > _LARGEST_DISK:
        raise click.UsageError(f"{folder} is on a large disk, which others may need")
    failures = faults = 0
    with tempfile.TemporaryDirectory() as inputs, tempfile.TemporaryDirectory(dir=folder) as parent:
        commands.make_inputs(
            lambda words: subprocess.run([*SPLITPY, *words], check=True), Path(inputs), 20_000
        )
        for name in names or commands.LINES:
            words, work = commands.words(commands.LINES[name], Path(inputs)), Path(parent, "work")
            needed = sum(512 * path.stat().st_blocks for path in _run(words, work, None)[1])
            # More of them near the end, where the many small files are written.
            for room in sorted({int(needed * (1 - 0.5**step)) for step in range(steps)} if needed else ()):
                done, left = _run(words, work, room)
                told = [line for line in done.stderr.splitlines() if "error" in line.lower()]
                left = [
                    path for path in left if not name.startswith("ref") or path.suffix in (".idx", ".partial")
                ]
                failures += 1
                if done.returncode != 1 or left or len(told) != 1 or "unexpected" in told[0]:
                    faults += 1
                    click.echo(
                        f"{name}, {room:,} bytes free: code {done.returncode}, left {left}\n{done.stderr}"
                    )
    click.echo(f"{failures} full disks, {faults} handled wrongly")
    sys.exit(faults > 0)


if __name__ == "__main__":
    main()
