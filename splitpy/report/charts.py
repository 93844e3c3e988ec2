"""The report's charts, one a function."""

from itertools import groupby, pairwise

from markupsafe import Markup

from splitpy.report.cell_figures import Group, Histogram, Mixing
from splitpy.report.figures import FileFigures, Profile, SaturationFigures
from splitpy.report.svg import Axis, Chart, linear, logarithmic
from splitpy.report.words import number, percent

_FLAT = 200  # the height of the charts that each file has


def _profiles(file: FileFigures) -> dict[str, Profile]:
    return {"grey": file.before, "blue": file.after} if file.after else {"blue": file.before}


def quality(file: FileFigures) -> Markup:
    profiles = _profiles(file)
    last = max(max(profile.positions, default=0) for profile in profiles.values())
    best = max(max(profile.quality, default=0) for profile in profiles.values())
    chart = Chart(
        linear("Position in the read", last), linear("Mean Phred score", max(best, 40)), height=_FLAT
    )
    for colour, profile in profiles.items():
        chart.line(profile.positions, profile.quality, colour)
    return chart.finish(f"Base quality by position in {file.name}")


def lengths(file: FileFigures) -> Markup:
    profiles = _profiles(file)
    longest = max(max(profile.lengths, default=0) for profile in profiles.values())
    # Logarithmic, or the untrimmed reads would dwarf all others.
    shares = Axis("Reads", [0.01, 0.1, 1, 10, 100], is_log=True, label=lambda value: f"{value:g} %")
    chart = Chart(linear("Length in bases", longest + 1), shares, height=_FLAT)
    for colour, profile in profiles.items():
        step = profile.lengths[1] if len(profile.lengths) > 1 else 1
        for length, share in zip(profile.lengths, profile.length_shares, strict=True):
            if share:
                span = f"{length:,}" if step == 1 else f"{length:,} to {length + step - 1:,}"
                chart.bar(
                    length - 0.5, length + step - 0.5, 100 * share, colour, f"{span} bases: {percent(share)}"
                )
    return chart.finish(f"Lengths of the reads in {file.name}")


def knee(group: Group, width: int = 480, height: int = 270) -> Markup:
    ranks, umis = group.knee.ranks, group.knee.umis
    cut = group.calling.cut if group.calling else None
    x = logarithmic("Barcodes, largest first", 1, max([*ranks, 10]))
    chart = Chart(x, logarithmic("UMIs", 1, max([*umis, cut or 0, 10])), width, height)
    chart.line(ranks, umis, "grey")
    for is_cell, run in groupby(range(len(ranks)), lambda at: group.knee.cell_shares[at] >= 0.5):
        if is_cell:
            points = list(run)
            part = slice(max(points[0] - 1, 0), points[-1] + 1)
            chart.line(ranks[part], umis[part], "blue thick")
    if cut is not None:
        chart.level(cut, f"cut at {number(cut)} UMIs")
    return chart.finish(f"UMIs of each barcode against its rank {group.name}".strip())


def saturation(curve: SaturationFigures) -> Markup:
    chart = Chart(linear("Reads", curve.reads[-1]), linear("Distinct molecules", max(curve.molecules)))
    chart.area(curve.reads, curve.molecules, "blue")
    chart.line(curve.reads, curve.molecules, "blue thick")
    chart.dots([(curve.reads[-1], curve.molecules[-1])], "blue large")
    return chart.finish("Distinct molecules against reads")


def sizes(histogram: Histogram, median: float | None, what: str, unit: str) -> Markup:
    """How many of `unit`, cells or barcodes, have each number of `what`."""
    x = logarithmic(f"{what[0].upper()}{what[1:]} in a {unit}", histogram.edges[0], histogram.edges[-1])
    chart = Chart(x, linear(f"{unit.capitalize()}s", 1.15 * max(histogram.counts)), height=230)
    for (start, stop), count in zip(pairwise(histogram.edges), histogram.counts, strict=True):
        if count:
            chart.bar(start, stop, count, "blue", f"{start:,} to {stop - 1:,} {what}: {count:,}")
    if median:
        chart.upright(median, f"median {number(median)}")
    return chart.finish(f"Histogram of the {what} in a {unit}")


def species(mixing: Mixing) -> Markup:
    points = [point for kind in mixing.points for point in kind]
    x, y = (
        linear(f"UMIs of {name[:32]}", max((point[at] for point in points), default=0))
        for at, name in enumerate(mixing.genomes)
    )
    chart = Chart(x, y, height=340)
    for kind, colour in zip(mixing.points, ("blue", "orange", "purple"), strict=True):
        chart.dots(kind, colour)
    return chart.finish("UMIs of each cell in the two genomes")
