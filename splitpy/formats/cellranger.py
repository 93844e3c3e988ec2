"""A matrix as the folder that Cell Ranger writes, which scanpy and Seurat read: a row for each gene."""

import os
from collections.abc import Sequence

import numpy as np

from splitpy.core.outputs import Outputs, StrPath
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.matrix import LONGEST_LINE, entries_of, spell_entries
from splitpy.formats.matrix_blocks import read_blocks, read_shape
from splitpy.formats.text import encode

FILES = ("matrix.mtx", "barcodes.tsv", "genes.tsv", "features.tsv")


def write_cellranger(
    folder: StrPath,
    matrix: StrPath,
    barcodes: Sequence[str],
    genes: Sequence[tuple[str, str]],
    *,
    gzip: bool,
    kind: str = "Gene Expression",
) -> None:
    """genes: the id and the name of each.

    Readers know two layouts: version 2, plain with genes.tsv, and version 3, gzipped with features.tsv.
    The gzipped folder also has genes.tsv, as kb's has.
    """
    shape = read_shape(matrix)
    is_whole = all((block.data % 1 == 0).all() for _, (block,) in read_blocks([matrix]))
    with Outputs() as outputs:
        entries_file, *tables = (
            MaybeGzipped(outputs, os.path.join(folder, name + ".gz" * gzip)) for name in FILES[: 3 + gzip]
        )
        lines = (barcodes, map("\t".join, genes), (f"{gene}\t{name}\t{kind}" for gene, name in genes))
        for table, its_lines in zip(tables, lines, strict=False):
            table.write(encode("".join(f"{line}\n" for line in its_lines)))
        banner = f"%%MatrixMarket matrix coordinate {'integer' if is_whole else 'real'} general"
        entries_file.write(f"{banner}\n%\n{shape.columns} {shape.rows} {shape.entries}\n".encode())
        for first, (block,) in read_blocks([matrix]):
            entries = entries_of(block.T)
            entries["column"] += first
            text = np.empty(len(entries) * LONGEST_LINE, np.uint8)
            entries_file.write(text[: spell_entries(entries, 0, text)])
