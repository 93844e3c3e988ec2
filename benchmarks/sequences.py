"""Plain Python for making variant and protein inputs, which the tests use too."""

import itertools
from collections.abc import Iterable, Sequence

# NCBI's translation table 1, whose codons run TTT, TTC, TTA, TTG, TCT ...
_AMINO_ACIDS = "FFLLSSSSYY**CC*WLLLLPPPPHHQQRRRRIIIMTTTTNNKKSSRRVVVVAAAADDEEGGGG"
CODONS = dict(zip(map("".join, itertools.product("TCAG", repeat=3)), _AMINO_ACIDS, strict=True))


def translate(bases: str) -> str:
    return "".join(CODONS.get(bases[at : at + 3], "X") for at in range(0, len(bases) - 2, 3))


def vcf_text(rows: Iterable[Sequence[object]]) -> str:
    """For the sample S. A row is a chromosome, a position, REF, ALT, a genotype, and perhaps a filter."""
    header = ["##fileformat=VCFv4.2", '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">']
    header += ['##FILTER=<ID=low,Description="Low quality">']
    header += ["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tother\tS"]
    lines = []
    for at, (name, position, ref, alt, genotype, *filters) in enumerate(rows):
        cells = name, position, f"v{at}" if at % 2 else ".", ref, alt, ".", *(filters or ["PASS"])
        lines.append("\t".join(map(str, (*cells, ".", "GT", "0|0", genotype))))
    return "".join(f"{line}\n" for line in header + lines)
