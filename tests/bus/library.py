"""A small sorted BUS file with its tables, and what they hold as plain Python."""

import random
from pathlib import Path
from typing import NamedTuple

import numpy as np

from splitpy.formats.bus import RECORD, BusHeader, read_bus, write_bus


class Library(NamedTuple):
    rows: list  # (barcode, umi, ec, count, flags, pad)
    classes: list  # lists of targets
    gene_of: list  # by target; None for one without a gene

    def genes(self, ec):
        return {self.gene_of[target] for target in self.classes[ec]} - {None}


TABLES = ("-e", "matrix.ec", "-t", "transcripts.txt")


def write_rows(path, rows, barcode_length=4, umi_length=4):
    write_bus(path, BusHeader(barcode_length, umi_length), np.array(rows, RECORD))


def rows_in(path):
    return read_bus(path)[1].tolist()


def write_lines(path, lines):
    Path(path).write_text("".join(f"{line}\n" for line in lines))


def write_tables(classes, gene_of):
    write_lines("matrix.ec", (f"{ec}\t{','.join(map(str, targets))}" for ec, targets in enumerate(classes)))
    write_lines("transcripts.txt", (f"t{target}" for target in range(len(gene_of))))
    write_lines("t2g.txt", (f"t{target}\tg{gene}" for target, gene in enumerate(gene_of) if gene is not None))


def make_library(seed, size, barcodes=12, umi_length=4, barcode_length=4):
    """Writes in.bus, matrix.ec, transcripts.txt and t2g.txt."""
    rng = random.Random(seed)
    gene_of = [0, 0, 1, 1, 1, 2, 3, 3, None]
    classes = sorted({tuple(sorted(rng.sample(range(9), rng.choice([1, 1, 2, 4])))) for _ in range(20)})
    rng.shuffle(classes)
    cells = [rng.randrange(4**barcode_length) for _ in range(barcodes)]
    rows = sorted(
        (
            cells[int(barcodes * rng.random() ** 3)],
            rng.randrange(4**umi_length),
            rng.randrange(len(classes)),
            rng.choice([1, 1, 1, 2, 3, 9]),
            rng.choice([0, 0, 0, 5]),
            0,
        )
        for _ in range(size)
    )
    write_rows("in.bus", rows, barcode_length, umi_length)
    write_tables(classes, gene_of)
    return Library(rows, classes, gene_of)
