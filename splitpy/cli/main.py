"""The `splitpy` command: finds the subcommand, and turns errors into one line and an exit code."""

import contextlib
import gc
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from splitpy import __version__
from splitpy.cli.completers import add_completers
from splitpy.cli.signals import Stopper
from splitpy.core.errors import SplitpyError, UsageError, quietly, tell

COMPLETION_VARIABLE = "_SPLITPY_COMPLETE"
# Each is the module splitpy.cli.<name>, imported only when it runs.
COMMANDS = {
    "count": "Take reads to count matrices and a report (as kb count).",
    "assays": "List the preset assays, draw one, or copy it out to edit.",
    "detect": "Tell which preset assay fits a set of reads.",
    "split": "Find tags in reads; extract, trim, assign and demultiplex (as splitcode).",
    "check": "Draw a config's read layout, report its faults, or convert it to YAML.",
    "explain": "Show what split finds in the first reads, and why it drops some.",
    "decode": "Turn pseudobarcodes into tag names.",
    "ref": "Build targets and an index from a genome and its annotation (as kb ref).",
    "index": "Build a k-mer index (as kallisto index).",
    "inspect": "Describe an index (as kallisto inspect).",
    "map": "Pseudoalign reads to a BUS file (as kallisto bus).",
    "bus": "Sort, correct, count and otherwise work on BUS files (as bustools).",
    "quant": "Estimate transcript abundances from compatibility counts (as kallisto quant-tcc).",
    "contigs": "Find the sequences that tell genomes or samples apart (as klue distinguish).",
    "shades": "Place contigs on targets as shades, and test them between groups of cells.",
    "strains": "Assign cells to strains by their UMIs on each strain's contigs.",
    "simulate": "Make a genome and reads with known truth.",
    "demo": "Take a small simulated SPLiT-seq run to a count matrix.",
    "warm": "Compile every kernel ahead, for a container or a cluster.",
    "completion": "Print the script that completes commands and flags in bash, zsh or fish.",
}


def _hush(context: click.Context, _option: click.Parameter, is_given: bool) -> None:
    if is_given:
        context.with_resource(quietly())


_QUIET = click.Option(
    ["--quiet"], is_flag=True, expose_value=False, callback=_hush, help="Print only warnings and errors."
)


def _with_quiet(command: click.Command) -> click.Command:
    if _QUIET not in command.params:
        command.params.append(_QUIET)
        add_completers(command)
    for inner in getattr(command, "commands", {}).values():
        _with_quiet(inner)
    return command


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name == "count-job":  # what Snakemake runs for `count --executor`
            return importlib.import_module("splitpy.cli.count_job").command
        if cmd_name not in COMMANDS:
            return None
        return _with_quiet(importlib.import_module(f"splitpy.cli.{cmd_name}").command)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="splitpy")
def splitpy() -> None:
    """Raw sequencing reads of any layout to clean reads and single-cell count matrices."""


def _flush_output() -> None:
    try:
        sys.stdout.flush()
    except OSError as error:
        error.filename = "standard output"
        raise


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit code. Commands find the line in click's `obj`."""
    try:
        try:
            with splitpy.make_context("splitpy", list(arguments), obj=["splitpy", *arguments]) as context:
                splitpy.invoke(context)
        except click.exceptions.Exit as done:
            return done.exit_code
        except click.exceptions.NoArgsIsHelpError as bare:
            click.echo(bare.format_message(), err=True)
            return UsageError.exit_code
        except click.ClickException as error:
            raise UsageError(error.format_message()) from None
        finally:
            _flush_output()
    except BrokenPipeError:  # the reader has what it wanted; the code is the one that SIGPIPE gives
        return 128 + signal.SIGPIPE
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except SplitpyError as error:
        tell(f"error: {error}")
        return error.exit_code
    except OSError as error:
        tell(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
        return 1
    except MemoryError:
        tell("error: out of memory")
        return 1
    return 0


def _report_fault(error: BaseException) -> None:
    """Of an error that no code expected."""
    if os.environ.get("SPLITPY_TRACEBACK"):
        import traceback

        traceback.print_exception(error)
    cause = next(iter(str(error).strip().splitlines()), "")
    if isinstance(error, RuntimeError) and "new thread" in cause:
        tell("error: no more threads can be started: lower -t, or raise the limits on processes and memory")
    else:
        tell(
            f"error: unexpected {type(error).__name__}: {cause[:300]}. This may be a bug in splitpy: "
            "SPLITPY_TRACEBACK=1 shows where"
        )


def main() -> NoReturn:
    # Nothing here calls BLAS, whose threads would spin at start-up on every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)  # imports make many objects and no garbage
    # A stream that the shell closed is None. One opened the wrong way fails as other bad files do.
    sys.stdin = sys.stdin or os.fdopen(os.open(os.devnull, os.O_WRONLY), "r")
    sys.stdout = sys.stdout or os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    sys.stderr = sys.stderr or open(os.devnull, "w")  # noqa: SIM115
    if instruction := os.environ.get(COMPLETION_VARIABLE):
        from click.shell_completion import shell_complete

        sys.exit(shell_complete(splitpy, {}, "splitpy", COMPLETION_VARIABLE, instruction))
    stopper = Stopper()
    try:
        code = run(sys.argv[1:])
    except SystemExit as stop:
        code = stop.code if isinstance(stop.code, int) else 1
    except Exception as error:
        code = stopper.code or 1  # an import or a library may have made a signal into an error of its own
        if not stopper.code:
            _report_fault(error)
    with contextlib.suppress(OSError):
        sys.stderr.flush()
    # Outputs are closed by now. Tearing down numba takes as long as a small job.
    os._exit(code)
