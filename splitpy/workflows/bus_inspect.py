"""`splitpy bus inspect`: the figures of bustools inspect, and the UMI collision model."""

import tempfile
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.bus.batches import BY_UMI, checked_batches
from splitpy.bus.collisions import TOLERABLE_LOSS, Collisions, CollisionTally
from splitpy.bus.onlist_table import OnlistTable, build_table
from splitpy.bus.sets import lone_items, translated
from splitpy.bus.spill import Spill
from splitpy.bus.survey import Figures, Survey
from splitpy.core.errors import UsageError, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import STANDARD_STREAM, Outputs, StrPath
from splitpy.formats.bus import BusReader
from splitpy.formats.ec import Sets, read_classes
from splitpy.formats.onlist import read_onlist
from splitpy.formats.t2g import GeneMap, read_gene_map, read_names
from splitpy.workflows.bus_correct import check_onlist_length, onlist_path

_CROWDED = 0.1  # of all possible UMIs, in one barcode
# The report's paragraphs. The labels are those of bustools, for the scripts that look for them.
_PARAGRAPHS = (
    "Read in {numRecords} BUS records\nTotal number of reads: {numReads}",
    "Number of distinct barcodes: {numBarcodes}\n"
    "Median number of reads per barcode: {medianReadsPerBarcode}\n"
    "Mean number of reads per barcode: {meanReadsPerBarcode}",
    "Number of distinct UMIs: {numUMIs}\nNumber of distinct barcode-UMI pairs: {numBarcodeUMIs}\n"
    "Median number of UMIs per barcode: {medianUMIsPerBarcode}\n"
    "Mean number of UMIs per barcode: {meanUMIsPerBarcode}",
    "Estimated number of new records at 2x sequencing depth: {gtRecords}",
    "Number of distinct targets detected: {numTargets}\n"
    "Median number of targets per set: {medianTargetsPerSet}\n"
    "Mean number of targets per set: {meanTargetsPerSet}",
    "Number of reads with singleton target: {numSingleton}",
    "Estimated number of new targets at 2x sequencing depth: {gtTargets}",
    "Number of barcodes in agreement with on-list: {numBarcodesOnOnlist} ({percentageBarcodesOnOnlist}%)\n"
    "Number of reads with barcode in agreement with on-list: {numReadsOnOnlist} ({percentageReadsOnOnlist}%)",
    "Number of UMIs that collide between {unit}s: {numCollidedUMIs}\n"
    "Effective number of UMIs: {effectiveUMIs} of {possibleUMIs}\n"
    "Estimated counts lost to collisions within a {unit}: {countsLostToCollisions} "
    "({percentageCountsLostToCollisions}%)",
)


class Inspection(NamedTuple):
    figures: Figures  # under the keys of bustools
    collisions: Collisions | None  # None without classes, or without UMIs


def _read_tables(
    ecmap: StrPath, genemap: StrPath | GeneMap | None, txnames: StrPath | None
) -> tuple[Sets, Array]:
    """The classes, and the gene of each that has just one. Without genes, each target stands for one."""
    if genemap is None:
        classes = read_classes(ecmap)
        return classes, lone_items(classes._replace(items=np.unique(classes.items, return_inverse=True)[1]))
    if not isinstance(genemap, GeneMap):
        assert txnames is not None
        genemap = read_gene_map(genemap, read_names(txnames))
    classes = read_classes(ecmap, len(genemap.gene_of))
    return classes, lone_items(translated(classes, genemap.gene_of))


def _spelled(figures: Figures, collisions: Collisions | None) -> dict[str, str]:
    shown: dict[str, float | None] = {**figures}
    if collisions:
        shown |= {
            "numCollidedUMIs": collisions.collided_umis,
            "possibleUMIs": 4**collisions.umi_length,
            "effectiveUMIs": collisions.effective_umis,
            "countsLostToCollisions": collisions.counts_lost,
            "percentageCountsLostToCollisions": 100 * collisions.lost_share,
        }
    return {
        key: "null" if value is None else f"{value:f}" if isinstance(value, float) else str(value)
        for key, value in shown.items()
    }


def _report(spelled: dict[str, str], unit: str) -> str:
    words = {key: value.replace("null", "too few collisions to tell,") for key, value in spelled.items()}
    wanted = [text for text in _PARAGRAPHS if any(f"{{{key}}}" in text for key in words)]
    return "".join(text.format(unit=unit, **words) + "\n\n" for text in wanted)


def _warn_of_short_umis(collisions: Collisions | None, length: int, typical_umis: float) -> None:
    if collisions and collisions.lost_share > TOLERABLE_LOSS:
        warn(
            f"UMIs of {length} bases are too short for this depth: about {collisions.lost_share:.1%} of the "
            "molecules are lost, as they share a barcode, a gene and a UMI with another"
        )
    elif not collisions and typical_umis > max(1, _CROWDED * 4**length):
        warn(
            f"UMIs of {length} bases may be too short for this depth: a typical barcode has "
            f"{typical_umis:,.0f} of the {4**length:,}. With -e, -g and -t, `bus inspect` estimates the loss"
        )


def inspect(
    *,
    files: Sequence[StrPath],
    output: StrPath | None = None,
    report: bool = False,
    ecmap: StrPath | None = None,
    onlist: StrPath | OnlistTable | None = None,
    genemap: StrPath | GeneMap | None = None,
    txnames: StrPath | None = None,
    bustools_keys_only: bool = False,
) -> Inspection:
    """Describe a sorted file: as JSON in `output`, and with `report` as text on standard output.

    ecmap: adds the figures of targets, and the collision model, which `genemap` and `txnames` give its genes.
    bustools_keys_only: write only what bustools does with no -e, as kb's inspect.json has it.
    """
    if not isinstance(genemap, GeneMap) and (genemap is None) != (txnames is None):
        raise UsageError("-g and -t go together: give both, or neither")
    if genemap is not None and ecmap is None:
        raise UsageError("-g needs the equivalence classes too: give -e matrix.ec")
    if onlist is not None and not isinstance(onlist, OnlistTable):
        onlist = onlist_path(onlist)
    tables = [path for path in (ecmap, onlist, genemap, txnames) if path and not isinstance(path, tuple)]
    with Outputs([*files, *tables]) as outputs:
        json_file = None if output is None else outputs.open(output)
        text_file = outputs.open(STANDARD_STREAM) if report else None
        classes, gene_of = (None, None) if ecmap is None else _read_tables(ecmap, genemap, txnames)
        spill = Spill(tempfile.gettempdir(), "set TMPDIR to another folder")
        with spill, BusReader(files, "inspecting") as reader:
            if onlist is not None and not isinstance(onlist, OnlistTable):
                columns = read_onlist(onlist)
                check_onlist_length(onlist, columns, reader)
                onlist = build_table(columns)
            survey = Survey(reader.header.umi_length, classes, onlist, spill)
            tally = None if gene_of is None else CollisionTally(gene_of, reader.header.umi_length)
            for records in checked_batches(reader, BY_UMI, None if gene_of is None else len(gene_of)):
                survey.add(records)
                if tally:
                    tally.add(records)
            found = Inspection(survey.figures(), tally.result() if tally else None)

        spelled = _spelled(found.figures, None if bustools_keys_only else found.collisions)
        if bustools_keys_only:
            spelled = {
                key: text for key, text in spelled.items() if "Target" not in key and key != "numSingleton"
            }
        if json_file:
            json_file.write_text(
                "{\n" + ",\n".join(f'\t"{key}": {spelled[key]}' for key in spelled) + "\n}\n"
            )
        if text_file:
            text_file.write_text(_report(spelled, "target" if genemap is None else "gene"))
    _warn_of_short_umis(found.collisions, reader.header.umi_length, survey.typical_umis())
    return found
