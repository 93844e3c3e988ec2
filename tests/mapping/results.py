"""Reading what `map` wrote."""

import json
from pathlib import Path

from splitpy.assay.layout import Strand
from splitpy.core.dna import decode_barcode
from splitpy.formats.bus import read_bus
from splitpy.workflows.map import map_reads
from tests.index.brute_force import write_fastq


def classes(folder):
    rows = [line.split("\t") for line in Path(folder, "matrix.ec").read_text().splitlines()]
    assert [int(number) for number, _ in rows] == list(range(len(rows)))
    return [[int(target) for target in targets.split(",")] for _, targets in rows]


def targets_by_read(folder):
    """Of a run with -n."""
    members, (_, records) = classes(folder), read_bus(Path(folder, "output.bus"))
    return {number: members[ec] for number, ec in records[["flags", "ec"]].tolist()}


def spelled(folder):
    """(barcode, UMI or None, targets) of each record."""
    members, (header, records) = classes(folder), read_bus(Path(folder, "output.bus"))
    return [
        (
            decode_barcode(barcode, header.barcode_length),
            None if umi == 2**64 - 1 else decode_barcode(umi, header.umi_length),
            members[ec],
        )
        for barcode, umi, ec in records[["barcode", "umi", "ec"]].tolist()
    ]


def run_info(folder):
    return json.loads(Path(folder, "run_info.json").read_text())


def map_each(index, files, strand, **options):
    """Map bulk reads. Returns each one's targets or None, and run_info.json."""
    paths = [write_fastq(f"R{number}.fq", reads) for number, reads in enumerate(files)]
    options |= {"strand": Strand(strand), "paired": len(files) == 2, "number_reads": True}
    map_reads(paths, index=index, output="out", technology="bulk", **options)
    found = targets_by_read("out")
    return [found.get(number) for number in range(len(files[0]))], run_info("out")
