"""`splitpy bus project` and `linker`: records with one field rewritten."""

import os
from collections.abc import Sequence

import numpy as np

from splitpy.bus.batches import BY_UMI, checked_batches, selected, whole_runs
from splitpy.bus.lists import FIELD_NAMES, read_map
from splitpy.bus.regroup import summed_by_class
from splitpy.bus.sets import count_classes, distinct_in_order, read_class_genes
from splitpy.core.errors import DataError, UsageError, note
from splitpy.core.outputs import Outputs, StrPath
from splitpy.formats.bus import BusReader, start_records
from splitpy.formats.ec import write_classes


def project(
    *,
    files: Sequence[StrPath],
    output: StrPath,
    table: StrPath,
    field: str,
    ecmap: StrPath | None = None,
    txnames: StrPath | None = None,
) -> int:
    """Replace each barcode, umi or flags that `table` lists, and keep every record. Returns how many changed.

    The records are checked against `ecmap` and `txnames`, where given.
    """
    if field not in FIELD_NAMES:
        raise UsageError(f'"{field}" cannot be projected: choose barcode, umi or flags')
    replaced = 0
    tables = [path for path in (table, ecmap, txnames) if path is not None]
    with Outputs([*files, *tables]) as outputs, BusReader(files, "projecting") as reader:
        target, classes = outputs.open(output), count_classes(ecmap, txnames)
        sources, destinations = read_map(table, field, reader.header)
        start_records(target, reader.header)
        for records in checked_batches(reader, classes=classes):
            values = records[field].astype(np.uint64)
            rows = np.searchsorted(sources, values).clip(max=len(sources) - 1)
            listed = sources[rows] == values
            records[field] = np.where(listed, destinations[rows], values)
            target.write(records)
            replaced += int(listed.sum())
    note(f"{table} lists the {FIELD_NAMES[field]} of {replaced:,} of {reader.records:,} records")
    return replaced


def project_to_genes(
    *,
    files: Sequence[StrPath],
    output: StrPath,
    folder: StrPath,
    table: StrPath,
    ecmap: StrPath,
    txnames: StrPath,
) -> int:
    """Turn the classes of a sorted file into sets of genes, listed in `folder`. Returns the records."""
    written = dropped = 0
    with Outputs([*files, table, ecmap, txnames]) as outputs, BusReader(files, "projecting") as reader:
        target = outputs.open(output)
        ec_file, gene_file = (outputs.open(os.path.join(folder, name)) for name in ("matrix.ec", "genes.txt"))
        class_genes, genes = read_class_genes(table, ecmap, txnames)
        gene_sets, number_of = distinct_in_order(class_genes)
        write_classes(ec_file, *gene_sets)
        gene_file.write_text("".join(f"{gene}\n" for gene in genes))
        start_records(target, reader.header)
        for records in whole_runs(checked_batches(reader, BY_UMI, len(number_of)), "barcode", "umi"):
            records["ec"] = number_of[records["ec"]]
            dropped += int(records["count"][records["ec"] < 0].sum())
            summed = summed_by_class(selected(records, records["ec"] >= 0))
            target.write(summed)
            written += len(summed)
    note(
        f"projected {reader.records:,} records into {written:,}; dropped {dropped:,} reads that have no gene"
    )
    return written


def remove_linker(
    *, files: Sequence[StrPath], output: StrPath, start: int = 0, end: int | None = None
) -> int:
    """Cut bases `start` to `end` (from 0, without the last) out of each barcode. Returns the new length."""
    with Outputs(files) as outputs, BusReader(files, "cutting barcodes") as reader:
        target, length = outputs.open(output), reader.header.barcode_length
        end = length if end is None else end
        if not 0 <= start < end <= length:
            raise DataError(
                f"{reader.name}: has barcodes of {length} bases, with no section {start} to {end}"
            )
        if end - start == length:
            raise UsageError(f"bases {start} to {end} are the whole barcode: choose a section with -s and -e")
        after, left = length - end, length - (end - start)
        start_records(target, reader.header._replace(barcode_length=left))
        for records in reader.batches():
            barcodes = records["barcode"]
            before = barcodes >> np.uint64(2 * (length - start))  # with any sample prefix
            records["barcode"] = before << np.uint64(2 * after) | barcodes & np.uint64(4**after - 1)
            target.write(records)
    note(f"cut the barcodes of {reader.records:,} records from {length} bases to {left}")
    return left
