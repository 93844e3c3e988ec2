"""`splitpy map`, with the flags of `kallisto bus`."""

import shlex
from typing import Any

import click

from splitpy.assay.layout import Strand
from splitpy.cli.refusals import refuse
from splitpy.core.errors import UsageError, note


def _list_technologies(context: click.Context, _option: click.Parameter, wanted: bool) -> None:
    if not wanted:
        return
    from splitpy.assay.technology import technologies

    for name, technology in technologies().items():
        tag = f", tag {technology.tag}" if technology.tag else ""
        click.echo(f"{name:<14}{technology.about}{tag}")
        for layout in technology.layouts:
            click.echo(f"{'':<14}{layout}")
    context.exit()


@click.command("map", no_args_is_help=True)
@click.argument("reads", nargs=-1, metavar="FASTQ...")
@click.option("-i", "--index", required=True, metavar="FILE", help="From `splitpy index` or `splitpy ref`.")
@click.option("-o", "--output-dir", "output", required=True, metavar="FOLDER", help="Where the results go.")
@click.option("-x", "--technology", help="A name from --list, or barcode:UMI:cDNA%strand%parity.")
@click.option(
    "-l",
    "--list",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_list_technologies,
    help="Show the named technologies.",
)
@click.option("-B", "--batch", metavar="FILE", help="Lines of a sample's name and its read files.")
@click.option("--batch-barcodes", is_flag=True, help="Put each sample's number above its barcodes.")
@click.option("-t", "--threads", type=click.IntRange(1), default=1, show_default=True)
@click.option("--lanes", type=click.IntRange(1), default=1, metavar="N", help="Inflate N runs at once [1].")
@click.option("-b", "--bam", is_flag=True, help="Read BAM, with barcodes in CR tags and UMIs in UR tags.")
@click.option("--inleaved", "interleaved", is_flag=True, help='One file, or "-", holds the mates in turn.')
@click.option("--no-name-check", is_flag=True, help="Take records for mates although their names differ.")
@click.option("-n", "--num", "number_reads", is_flag=True, help="Put read numbers in the flags column.")
@click.option(
    "-N", "--numReads", "max_reads", type=click.IntRange(1), help="Map this many; fewer is an error."
)
@click.option("-T", "--tag", help="Bases that open the UMI part of reads that have a UMI.")
@click.option("--fr-stranded", is_flag=True, help="The first cDNA read is the transcript's strand.")
@click.option("--rf-stranded", is_flag=True, help="The first cDNA read is the opposite strand.")
@click.option("--unstranded", is_flag=True, help="Reads come from either strand.")
@click.option("--paired", is_flag=True, help="The two cDNA reads are mates.")
@click.option("--dfk-onlist", is_flag=True, help="Keep D-listed reads, marked by one more target.")
@click.option("--aa", is_flag=True, help="Map in six frames, to an index of proteins.")
@click.option("--verbose", is_flag=True, help="Report each million reads.")
@click.option("--no-jump", is_flag=True, expose_value=False, help="Always so: every k-mer is looked up.")
@refuse("--long", advice="without it, a read maps only if all its indexed k-mers share a target")
@refuse("-r", "--threshold", advice="it belongs to --long")
@refuse("-P", "--platform", advice="it belongs to --long")
@refuse("-e", "--error-rate", advice="it belongs to --long")
@refuse("--unmapped", advice="it belongs to --long")
@refuse("--union")
@refuse("--genomebam")
@refuse("-g", "--gtf", advice="it belongs to --genomebam")
@refuse("-c", "--chromosomes", advice="it belongs to --genomebam")
@click.pass_obj
def command(
    call: list[str],
    reads: tuple[str, ...],
    fr_stranded: bool,
    rf_stranded: bool,
    unstranded: bool,
    paired: bool,
    **options: Any,
) -> None:
    """Pseudoalign reads to an index, and write a BUS file."""
    flags = {Strand.FORWARD: fr_stranded, Strand.REVERSE: rf_stranded, Strand.UNSTRANDED: unstranded}
    strands = [strand for strand, given in flags.items() if given]
    if len(strands) > 1:
        raise UsageError("give only one of --fr-stranded, --rf-stranded and --unstranded")

    from splitpy.workflows.map import map_reads

    strand = next(iter(strands), None)
    report = map_reads(reads, strand=strand, paired=paired or None, call=shlex.join(call), **options)
    note(f"mapped {report.mapped:,} of {report.processed:,} reads ({report.percent(report.mapped)} %)")
