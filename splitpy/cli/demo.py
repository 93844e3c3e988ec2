"""`splitpy demo`."""

from typing import Any

import click


@click.command("demo", context_settings={"show_default": True})
@click.argument("folder", default="splitpy-demo")
@click.option("--seed", type=click.IntRange(0), default=1, help="Of the simulation.")
@click.option("-t", "--threads", type=click.IntRange(1), default=2)
def command(**options: Any) -> None:
    """Simulate a small SPLiT-seq run in FOLDER, count it, and check the matrix against the truth."""
    from splitpy.workflows.demo import demo

    reads, counted, verdict, matrix, report = demo(**options)
    click.echo(
        f"read pairs            {reads:,}\n"
        f"counted               {counted:,} ({counted / reads:.1%})\n"
        f"cells found           {verdict.found_cells:,}, of which {verdict.true_cells_found:,} are among the "
        f"{verdict.simulated_cells:,} simulated\n"
        f"agreement with truth  {verdict.agreement:.1%} of the cells' counts "
        f"(correlation {verdict.correlation:.4f})\n"
        f"matrix                {click.format_filename(matrix)}\n"
        f"report                {click.format_filename(report)}"
    )
