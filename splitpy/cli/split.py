"""`splitpy split`."""

from typing import Any

import click
from click.core import ParameterSource

from splitpy import __version__
from splitpy.cli.split_flags import LIFT, SplitCommand, workflow_options
from splitpy.core.errors import UsageError, note, warn

_CITATION = (
    "splitpy split follows splitcode: Sullivan and Pachter (2024), "
    "Flexible parsing, interpretation, and editing of technical sequences with splitcode."
)


def _lift(arguments: tuple[str, ...], given: dict[str, Any]) -> None:
    from splitpy.workflows.lift import LiftOptions, lift

    own = {option.name for option in LIFT}
    if given.keys() - own:
        warn("--lift takes only the flags of variant genomes, so the others are not used")
    lift(arguments, LiftOptions(**{name: value for name, value in given.items() if name in own}))


@click.command("split", cls=SplitCommand, no_args_is_help=True)
@click.version_option(__version__, prog_name="splitpy")
@click.version_option(__version__, "--cite", message=_CITATION, help="Show what to cite and exit.")
@click.argument("reads", nargs=-1)
@click.pass_context
def command(context: click.Context, /, reads: tuple[str, ...], unmask: bool, **flags: Any) -> None:
    """Find tags in READS; extract, trim, assign and demultiplex.

    READS are FASTQ, FASTA, BAM or CRAM files, N to a run; - is standard input. The flags are splitcode's.
    """
    given = [name for name in flags if context.get_parameter_source(name) is ParameterSource.COMMANDLINE]
    if flags["lift"]:
        _lift(
            reads,
            {name: flags[name] for name in given if name != "lift"} | ({"unmask": True} if unmask else {}),
        )
        return
    options = workflow_options(context, flags)
    from splitpy.workflows import split

    if unmask:
        if len(reads) not in (2, 3):
            raise UsageError("--unmask takes ORIGINAL.fa MASKED.fa, and a header if the default will not do")
        if given:
            warn("--unmask takes no other flags, so they are not used")
        split.unmask(*reads)
        return
    result = split.split(reads, **options)
    if result.dropped or not options["pipe"]:
        dropped = "".join(f"; {count:,} dropped: {reason}" for reason, count in result.dropped.items())
        note(f"{result.reads_in:,} reads in, {result.written:,} kept{dropped}")
