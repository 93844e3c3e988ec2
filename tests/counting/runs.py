"""Small sorted BUS files with their tables, and the matrices that `bus count` makes of them."""

import os
from pathlib import Path

import numpy as np
from scipy.io import mmread

from splitpy.formats.bus import RECORD, BusHeader, write_bus

LAYERS = (".mtx", ".2.mtx", ".ambiguous.mtx")
TABLES = ["-g", "t2g.txt", "-e", "matrix.ec", "-t", "transcripts.txt"]


def write_run(folder, classes, gene_of, rows, barcode_length=4, umi_length=4):
    (folder / "transcripts.txt").write_text("".join(f"t{target}\n" for target in range(len(gene_of))))
    (folder / "t2g.txt").write_text("".join(f"t{target}\tg{gene}\n" for target, gene in enumerate(gene_of)))
    lines = (f"{number}\t{','.join(map(str, sorted(one)))}\n" for number, one in enumerate(classes))
    (folder / "matrix.ec").write_text("".join(lines))
    records = np.array([(*row, 0, 0)[:6] for row in rows], RECORD)
    write_bus(folder / "in.bus", BusHeader(barcode_length, umi_length), records)


def entries(stem, suffixes=LAYERS):
    """{(layer, barcode, column's name): count} of every matrix that there is."""
    barcodes = Path(f"{stem}.barcodes.txt").read_text().splitlines()
    names = next(path for end in ("genes", "ec") if (path := Path(f"{stem}.{end}.txt")).exists())
    columns = [line.split("\t")[-1] for line in names.read_text().splitlines()]
    found = {}
    for layer in suffixes:
        if os.path.exists(f"{stem}{layer}"):
            matrix = mmread(f"{stem}{layer}", spmatrix=False)
            assert matrix.shape == (len(barcodes), len(columns))
            places = list(zip(matrix.row, matrix.col, strict=True))
            assert places == sorted(set(places))
            for (row, column), value in zip(places, matrix.data, strict=True):
                found[layer, barcodes[row], columns[column]] = value
    return found
