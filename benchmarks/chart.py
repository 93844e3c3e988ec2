"""Draws the speed-ups of a table that `python -m benchmarks` printed, or of the first one in a page."""

from itertools import dropwhile, takewhile
from typing import TextIO

import click
from matplotlib import pyplot


def speed_ups(page: TextIO) -> dict[str, float]:
    lines = takewhile(
        lambda line: line.startswith("|"), dropwhile(lambda line: "| Speed-up |" not in line, page)
    )
    header, _, *rows = ([cell.strip() for cell in line.strip("|\n").split("|")] for line in lines)
    named = (dict(zip(header, row, strict=True)) for row in rows)
    return {f"{row['Job']} ({row['Peer']})": float(row["Speed-up"]) for row in named if row["Speed-up"]}


@click.command()
@click.argument("page", type=click.File(encoding="utf-8"))
@click.argument("picture", type=click.Path(dir_okay=False))
def main(page: TextIO, picture: str) -> None:
    ratios = speed_ups(page)
    # Fixed ids and no date, so that the same table gives the same file.
    pyplot.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "splitpy", "font.size": 9}
    figure, axes = pyplot.subplots(figsize=(8.5, 0.8 + 0.28 * len(ratios)), layout="constrained")
    axes.bar_label(axes.barh(list(ratios), list(ratios.values()), color="#2b6cb0"), fmt="%.1f", padding=3)
    axes.set_xlabel("Times as fast as the peer, at two threads")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(picture, metadata={"Date": None})


if __name__ == "__main__":
    main()
