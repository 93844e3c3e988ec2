"""From the options of `map` to a layout and runs of files, refusing what does not fit together."""

from dataclasses import replace
from typing import NamedTuple

from splitpy.assay.layout import Layout, Part, Strand, fixed_length
from splitpy.assay.technology import is_bulk, parse_technology
from splitpy.core.errors import UsageError
from splitpy.core.outputs import StrPath
from splitpy.formats.bus import MOST_BASES
from splitpy.formats.samples import Samples, read_samples

_HOLD_THEIR_MATES = (".bam", ".cram", ".ubam")


class Plan(NamedTuple):
    technology: str
    layout: Layout
    samples: Samples
    separate_runs: bool  # each run is listed in matrix.cells
    sample_barcodes: bool  # and its sample's number is in the barcode


def _from_bam_tags(layout: Layout, technology: str) -> Layout:
    """Records of cDNA alone, with the barcode and the UMI in tags, as Cell Ranger and STAR write them."""
    if layout.tag:
        raise UsageError(f"-b cannot be used with -x {technology} or --tag: a BAM's UMIs are already cut out")
    return replace(
        layout,
        cdna=(Part(0), Part(1)) if layout.paired else (Part(0),),
        barcode=(),
        umi=(),
        barcode_field="CR" if layout.barcode else "",
        umi_field=layout.umi_field or ("UR" if layout.umi else ""),
    )


def _runs(paths: list[str], files: int, technology: str) -> list[list[str]]:
    if len(paths) % files:
        raise UsageError(
            f"-x {technology} takes {files} files for each run (it numbers them from 0), but {len(paths)} "
            f"{'is' if len(paths) == 1 else 'are'} given; one interleaved file needs --inleaved"
        )
    return [paths[start : start + files] for start in range(0, len(paths), files)]


def check_room_for_samples(layout: Layout, samples: Samples) -> None:
    length = fixed_length(layout.barcode)
    if max(samples.numbers) >> 2 * (MOST_BASES - length):
        raise UsageError(
            f"--batch-barcodes cannot number {max(samples.numbers) + 1} samples beside a barcode of {length} "
            f"bases, since a BUS record holds {MOST_BASES}: map the samples separately"
        )


def plan_input(
    paths: list[str],
    *,
    technology: str | None,
    batch: StrPath | None,
    batch_barcodes: bool,
    strand: Strand | None,
    paired: bool | None,
    tag: str | None,
    interleaved: bool,
    bam: bool,
) -> Plan:
    if batch is not None and paths:
        raise UsageError("read files cannot be given beside a batch file (-B), which lists its own")
    if batch is None and not paths:
        raise UsageError("no read files are given")
    if technology is None and batch is None:
        raise UsageError(
            "-x must name the technology, or bulk for plain RNA-seq: `splitpy map --list` has all"
        )
    technology = "bulk" if technology is None else technology
    bulk = is_bulk(technology)
    if batch_barcodes and batch is None and not bulk:
        raise UsageError("--batch-barcodes needs a batch file (-B) to name the samples")

    listed = None if batch is None else read_samples(batch)
    given = listed.runs[0] if listed else paths
    one_file = interleaved or bam or all(path.lower().endswith(_HOLD_THEIR_MATES) for path in given)
    if bulk and listed and not one_file and paired is None:
        paired = len(given) == 2
    files = None if one_file else len(given)
    layout = parse_technology(technology, strand=strand, paired=paired, tag=tag, files=files).layout
    assert layout is not None
    layout = _from_bam_tags(layout, technology) if bam else layout

    per_run = 1 if one_file else layout.files
    if listed is None:
        runs = _runs(paths, per_run, technology)
        samples = Samples([f"batch{number}" for number in range(len(runs))], runs)
    elif len(given) == per_run:
        samples = listed
    else:
        raise UsageError(
            f"{batch}: each line has {len(given)} read files, but -x {technology} takes {per_run}"
        )
    if batch_barcodes:
        check_room_for_samples(layout, samples)
    return Plan(technology, layout, samples, bulk or listed is not None, bulk or batch_barcodes)
