"""`splitpy strains`: each barcode's strain, from a matrix with a column for each."""

from collections import Counter

import numpy as np

from splitpy.core.errors import DataError, note
from splitpy.core.outputs import Outputs, StrPath
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.cells import as_tsv
from splitpy.formats.count_files import CountFiles
from splitpy.formats.text import encode
from splitpy.variation.strains import call_strains

_MOST_STRAINS = 64
_OTHER_CALLS = "unknown", "mixed"  # at UNKNOWN and MIXED, counted from the end


def assign_strains(
    counts: StrPath, *, output: StrPath, min_umis: int, mixed_share: float, confidence: float
) -> None:
    files, totals = CountFiles(counts, "genes", "genes"), Counter[str]()
    strains, barcodes = files.column_names(), files.barcodes()
    if not 2 <= len(strains) <= _MOST_STRAINS:
        raise DataError(
            f"{files.matrix}: has {len(strains):,} columns, but needs one for each of 2 to "
            f"{_MOST_STRAINS} strains: count against `index --distinguish` of their contigs"
        )
    if clash := {*strains} & {*_OTHER_CALLS}:
        raise DataError(f'{files.columns}: a strain cannot be called "{min(clash)}"')
    names = np.array([*strains, *_OTHER_CALLS], object)
    with Outputs(files.paths) as outputs:
        table = MaybeGzipped(outputs, output)
        table.write(
            encode(as_tsv([("barcode", "strain", "probability", *(f"umis_{name}" for name in strains))]))
        )
        for first, block in files.blocks():
            umis = block.toarray()
            calls = call_strains(umis, least_umis=min_umis, mixed_share=mixed_share, confidence=confidence)
            columns = (
                names[calls.strain],
                np.char.mod("%.4f", calls.probability),
                *np.char.mod("%.10g", umis.T),
            )
            table.write(encode(as_tsv(zip(barcodes[first : first + len(umis)], *columns, strict=True))))
            totals.update(columns[0])
    note(f"of {len(barcodes):,} barcodes: " + ", ".join(f"{totals[name]:,} {name}" for name in names))
