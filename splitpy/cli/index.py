"""`splitpy index`, with the flags of `kallisto index`."""

from typing import Any

import click

from splitpy.cli.paths import split_paths
from splitpy.cli.refusals import refuse
from splitpy.cli.sizes import parse_size
from splitpy.core.errors import note


def _paths(_context: click.Context, _option: click.Parameter, values: tuple[str, ...]) -> list[str]:
    return [path for value in values for path in split_paths(value)]


def _no_maximum(_context: click.Context, _option: click.Parameter, value: int | None) -> int | None:
    return None if value == -1 else value


@click.command("index", no_args_is_help=True, context_settings={"show_default": True})
@click.argument("fastas", nargs=-1, required=True, metavar="FASTA...")
@click.option("-i", "--index", required=True, metavar="FILE", help="The index to write.")
@click.option("-k", "--kmer-size", "k", default=31, help="Odd, from 3 to 31.")
@click.option("-t", "--threads", default=1)
@click.option(
    "-d",
    "--d-list",
    multiple=True,
    callback=_paths,
    metavar="FASTA,...",
    help="Sequences, such as the genome, whose reads must not map.",
)
@click.option("--d-list-overhang", default=1, help="Flanking k-mers to keep on each side.")
@click.option("--make-unique", is_flag=True, help="Number repeated target names.")
@click.option("--distinguish", is_flag=True, help="Sequences with one name are one target.")
@click.option("--aa", is_flag=True, help="The targets are proteins. The D-list is still DNA.")
@click.option("-m", "--min-size", "minimizer_length", type=int, help="Minimizer length [chosen by size].")
@click.option("-e", "--ec-max-size", type=int, callback=_no_maximum, help="Ignore k-mers of more targets.")
@click.option("--memory", default="8G", callback=parse_size, metavar="SIZE", help="The most to use.")
@click.option("-T", "--tmp", "temporary", metavar="FOLDER", help="For temporary files [the index's folder].")
@refuse("--skip-index")
@refuse("--verbose")
def command(fastas: tuple[str, ...], **options: Any) -> None:
    """Build a k-mer index of the targets in FASTA files."""
    from splitpy.workflows.index import build_index

    summary = build_index(fastas, **options)
    listed = f", with {summary.d_list_kmers:,} D-list k-mers" if options["d_list"] else ""
    note(f"indexed {summary.kmers:,} k-mers of {summary.targets:,} targets{listed}")
