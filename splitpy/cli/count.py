"""`splitpy count`, with the flags of `kb count`."""

import os
import shlex
from typing import Any

import click

from splitpy.cli.filter_flags import filter_flags
from splitpy.cli.refusals import refuse
from splitpy.cli.resolution_flags import resolution_options
from splitpy.cli.sizes import parse_size
from splitpy.core.errors import note
from splitpy.workflows.count.options import PARITIES, STRANDS, SUMS, WORKFLOWS, CountOptions

_OWN_PROGRAM = "splitpy calls no other program"


def _flag(*names: str, help: str) -> Any:
    return click.option(*names, is_flag=True, help=help)


def _file(*names: str, help: str, required: bool = False) -> Any:
    return click.option(*names, metavar="FILE", required=required, help=help)


@click.command("count", no_args_is_help=True)
@click.argument("reads", nargs=-1, metavar="FASTQ... | BATCH_FILE")
@_file("-i", "--index", required=True, help="From `splitpy ref` or `splitpy index`.")
@_file("-g", "--t2g", required=True, help="Each transcript's gene. NONE counts each target alone.")
@click.option(
    "-o", "--output", metavar="FOLDER", default=".", help="Where the results go [the current folder]."
)
@click.option("--assay", metavar="NAME", help="A preset of `splitpy assays`, a config's path, or auto.")
@click.option("-x", "--technology", help="In place of --assay: a name or string of `splitpy map --list`.")
@click.option("--strand", type=click.Choice(STRANDS), help="Of the first cDNA read [the assay's].")
@click.option("--parity", type=click.Choice(PARITIES), help="Whether two cDNA reads are mates [the assay's].")
@_flag("--inleaved", help='Each file, or "-", holds the mates in turn.')
@_flag("--no-name-check", help="Take records for mates although their names differ.")
@_flag("--batch-barcodes", help="Keep the samples of a batch file apart, as --assay always does.")
@click.option(
    "-N", "--num-reads", type=click.IntRange(1), metavar="N", help="Count this many; fewer is an error."
)
@_flag("--aa", help="Map in six frames, to an index of proteins.")
@_flag("--no-trim", help="Leave out the assay's trimming of adapters and poly-G.")
@_file("--contaminants", help="Drop the reads that match this FASTA of rRNA or repeats.")
@_flag("--no-fit-check", help="Go on although hardly any of the first reads has a valid barcode.")
@_file(
    "-w", "--onlist", help="The barcodes to correct to, NONE, or knee [the built-in list, or else learned]."
)
@_flag("--exact-barcodes", help="Keep only the barcodes that are on the list as they are.")
@_file("-r", "--replacements", help="Barcodes and their replacements, for counts_unfiltered_modified.")
@_file("--samples", help="A sheet that gives the wells of round 1 to samples.")
@click.option(
    "--workflow", type=click.Choice(WORKFLOWS), help="[standard; with --assay, nac for a nac index]"
)
@_file("-c1", "--mature", help="The mature targets of a nac index.")
@_file("-c2", "--nascent", help="Its nascent targets [those named as their gene].")
@click.option("--sum", type=click.Choice(list(SUMS)), help="Add up nac matrices [none; with --assay, total].")
@_flag("--mm", help="Share a molecule of several genes among them.")
@_flag("--tcc", help="Count equivalence classes. Without UMIs, also estimate transcript abundances.")
@resolution_options
@click.option("--fragment-l", type=float, metavar="BASES", help="The mean fragment length of single reads.")
@click.option("--fragment-s", type=float, metavar="BASES", help="Its standard deviation.")
@_flag("--no-fragment", help="Estimate abundances without regard to length.")
@_flag("--quant-umis", help="With --tcc, estimate abundances from UMIs too.")
@_flag("--matrix-to-files", help="Write an abundance file for each sample.")
@_flag("--matrix-to-directories", help="Write a folder of abundance files for each sample.")
@filter_flags("bustools", "none")
@click.option("--filter-threshold", type=click.IntRange(1), metavar="N", help="Reads for --filter bustools.")
@click.option("--h5ad/--no-h5ad", default=None, help="Write adata.h5ad [with --assay].")
@_flag("--loom", help="Write adata.loom.")
@click.option("--loom-names", default="", metavar="CELLS,GENES", help="Or velocyto [barcode,target_name].")
@_flag("--gene-names", help="Name the genes of those two files by symbol.")
@_flag("--cellranger", help="Write the matrices as Cell Ranger's folders too.")
@click.option("--gzip/--no-gzip", default=None, help="Compress those folders [gzip].")
@_flag("--num", help="Put read numbers in the flags of output.bus.")
@_flag("--keep-flags", help="Keep them in the sorted files too.")
@_flag("--no-inspect", help="Leave out inspect.json and the UMI collision model.")
@_flag("--delete-bus", help="Keep no BUS file.")
@click.option("-t", "--threads", type=click.IntRange(1), metavar="N", help="[8, or the cores there are]")
@click.option("--lanes", type=click.IntRange(1), metavar="N", help="Inflate N runs of files at once [1].")
@click.option(
    "-m", "--memory", callback=parse_size, metavar="SIZE", help="For sorting [16M a thread, at first]."
)
@click.option("--tmp", metavar="FOLDER", help="For temporary files [the output folder].")
@click.option(
    "--executor", metavar="NAME", help="Map each lane as a job of Snakemake: local, slurm or another."
)
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Jobs at once [100; with local, 1].")
@click.option("--shards", type=click.IntRange(1), metavar="N", help="Group the lanes into at most N jobs.")
@click.option("--snakemake", metavar="ARGUMENTS", help="More of Snakemake's own, such as a --profile.")
@_flag("--overwrite", help="Replace earlier results, once the new ones are whole.")
@_flag("--dry-run", help="Check the inputs, and print the steps.")
@_flag("--verbose", help="Name each step as it starts.")
@click.option("--report", is_flag=True, expose_value=False, help="Always so: report.html is written.")
@click.option("--no-jump", is_flag=True, expose_value=False, hidden=True)  # always so
@refuse("--em", advice="use --resolution gene-em")
@refuse("--long", advice="for SPLiT-seq, use --assay split-seq-long")
@refuse("--threshold", advice="it belongs to --long")
@refuse("--platform", advice="it belongs to --long")
@refuse("--error-rate", advice="it belongs to --long")
@refuse("--union")
@refuse("--genomebam")
@refuse("--cram", advice="it belongs to --genomebam")
@refuse("--gtf", advice="it belongs to --genomebam")
@refuse("--chromosomes", advice="it belongs to --genomebam")
@refuse("--keep-tmp", advice="every file that could be of use is among the results")
@refuse("--kallisto", advice=_OWN_PROGRAM)
@refuse("--bustools", advice=_OWN_PROGRAM)
@refuse("-k", advice="the index says what k is")
@refuse("--opt-off", advice="kernels are compiled for the CPU at hand")
@refuse("--no-validate", advice="files are checked as they are read, at no cost")
@click.pass_obj
def command(call: list[str], reads: tuple[str, ...], dry_run: bool, **flags: Any) -> None:
    """Take reads to count matrices and a report."""
    options = CountOptions.of({**flags, "command_line": shlex.join(call)})

    from splitpy.workflows.count.start import list_steps, start_count
    from splitpy.workflows.count.tree import REPORT

    if dry_run:
        click.echo("\n".join(list_steps(reads, options)))
        return
    done = start_count(reads, options)
    found = "" if done.cells is None else f", and found {done.cells:,} cells"
    report = os.path.join(options.output, REPORT)
    note(f"counted {done.counted_reads:,} of {done.reads:,} reads{found}: see {report}")
