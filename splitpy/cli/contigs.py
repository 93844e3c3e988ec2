"""`splitpy contigs`, with the flags of `klue distinguish`."""

from typing import Any

import click

from splitpy.cli.refusals import refuse
from splitpy.cli.sizes import parse_size
from splitpy.core.errors import UsageError
from splitpy.core.outputs import STANDARD_STREAM


def _numbers(_context: click.Context, _option: click.Parameter, text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f'"{text}" is not a number, or numbers with commas') from None


@click.command("contigs", no_args_is_help=True)
@click.argument("paths", nargs=-1, required=True, metavar="FASTA|FASTQ...")
@click.option("-o", "--output", metavar="FILE", help="The FASTA file to write.")
@click.option("-p", "--pipe", is_flag=True, help="Write it to standard output.")
@click.option("-k", "--kmer-size", "k", default=31, help="Odd, from 3 to 31 [31].")
@click.option(
    "-M",
    "--kmer-multiplicity",
    "multiplicities",
    default="1",
    callback=_numbers,
    metavar="N,...",
    help="How often an input must have a k-mer: one number, or one for each [1].",
)
@click.option(
    "-r",
    "--range",
    "ranges",
    multiple=True,
    metavar="FROM-TO,...",
    help="Lengths to keep: one range, or one for each.",
)
@click.option("--all", "every", is_flag=True, help="Write all the contigs of each input.")
@click.option("--all-but-one", is_flag=True, help="Leave out only what every input has.")
@click.option("--combinations", is_flag=True, help="Head each contig by the inputs that have it, as 0_2.")
@click.option(
    "-s", "--set", "sets", multiple=True, metavar="EXPRESSION", help='A set, such as "(A & B) - C".'
)
@click.option("-g", "--map-file", metavar="FILE", help="Write what each header stands for.")
@click.option("--jaccard", metavar="FILE", help="Write the Jaccard index of each two inputs.")
@click.option("-t", "--threads", type=click.IntRange(1), default=1)
@click.option("-m", "--min-size", "minimizer_length", type=int, help="Minimizer length, for the partitions.")
@click.option("--memory", default="4G", callback=parse_size, metavar="SIZE", help="The most to use [4G].")
@click.option("-T", "--tmp", "temporary", metavar="FOLDER", help="For temporary files [the output's folder].")
@click.option("--verbose", is_flag=True, help="Count the distinct k-mers of each input.")
@refuse("--extend")
@refuse("--bubble")
@refuse("--flanking_bubble")
@refuse("-L", "--left", advice="it belongs to --bubble")
@refuse("-R", "--right", advice="it belongs to --bubble")
@refuse("-V", "--variation", "--var", advice="it belongs to --bubble")
def command(
    output: str | None, pipe: bool, every: bool, all_but_one: bool, combinations: bool, **options: Any
) -> None:
    """Write the contigs that only one of the inputs has, each headed by that input's number from 0."""
    flags = {
        "all": every,
        "all-but-one": all_but_one,
        "combinations": combinations,
        "unique": options["sets"],
    }
    modes = [mode for mode, is_given in flags.items() if is_given]
    if modes[1:]:
        raise UsageError("give only one of --all, --all-but-one, --combinations and --set")
    if pipe and output is not None:
        raise UsageError("give -o or -p, not both")

    from splitpy.workflows.contigs import contigs

    contigs(output=STANDARD_STREAM if pipe else output, mode=next(iter(modes), "unique"), **options)
