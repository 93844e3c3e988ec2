import random

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from splitpy.assay.layout import Layout, Part
from splitpy.core.dna import encode_barcode
from splitpy.formats.bus import RECORD
from splitpy.formats.reads import ReadSource
from splitpy.mapping.barcodes import FATE, SPAN, compile_layout, cut_reads
from splitpy.mapping.outcomes import MAPPED, UNUSABLE
from tests.index.brute_force import mutated, random_bases, write_fastq

_PART = st.builds(
    lambda file, start, length: Part(file, start, length and start + length),
    st.integers(0, 1),
    st.integers(0, 12),
    st.none() | st.integers(1, 16),
)
PARTS = st.lists(_PART, min_size=1, max_size=3).map(tuple)


def joined(mates, parts):
    """The code and kallisto's flags for Ns, or None if a part is not whole."""
    pieces = [mates[part.file][part.start : part.stop] for part in parts]
    whole = all(
        piece and len(piece) >= (part.stop or 0) - part.start
        for piece, part in zip(pieces, parts, strict=True)
    )
    bases = "".join(pieces).upper()
    if not whole or len(bases) > 32:
        return None
    flags = min(bases.count("N"), 3) | bases.index("N") << 2 if "N" in bases else 0
    return encode_barcode(bases.replace("N", "G")), flags


@given(seed=st.integers(), barcode=PARTS, umi=PARTS, cdna=PARTS)
def test_parts_are_cut_and_joined_as_slices_are(folder, seed, barcode, umi, cdna):
    rng = random.Random(seed)
    files = [
        [mutated(rng, random_bases(rng, rng.randint(0, 45)), 0.1, "Nacgt") for _ in range(60)] for _ in "12"
    ]
    with ReadSource([[write_fastq("1.fq", files[0]), write_fastq("2.fq", files[1])]], 2) as source:
        reads = next(iter(source)).reads
    records, fates, spans = np.zeros(60, RECORD), np.zeros(60, FATE), np.zeros((60, len(cdna)), SPAN)
    cuts = compile_layout(Layout(cdna, barcode, umi))
    cut_reads(reads, cuts, 0, records, fates, spans, np.zeros((2, 33), np.int64))
    for mates, record, fate, row in zip(zip(*files, strict=True), records, fates, spans, strict=True):
        cell, molecule = joined(mates, barcode), joined(mates, umi)
        assert fate["outcome"] == (MAPPED if cell and molecule else UNUSABLE)
        if cell and molecule:
            assert record[["barcode", "umi", "flags"]].item() == (
                cell[0],
                molecule[0],
                cell[1] | molecule[1] << 8,
            )
        found = [reads.text[start:stop].tobytes().decode() for start, stop in row.tolist()]
        assert found == [mates[part.file][part.start : part.stop] for part in cdna]
