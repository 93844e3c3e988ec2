"""Which gene each target belongs to, from a t2g table or from an annotation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.core.errors import DataError, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import StrPath
from splitpy.formats.t2g import NO_GENE, check_gene_map, read_gene_names
from splitpy.reference.filters import AttributeFilter
from splitpy.reference.genes import read_genes


class Genes(NamedTuple):
    ids: list[str]
    names: list[str]
    gene_of: Array  # (targets,)


def genes_from_table(path: StrPath, targets: Sequence[str]) -> Genes:
    ids, gene_of = check_gene_map(path, targets)
    return Genes(ids, read_gene_names(path, ids, unique=False), gene_of)


def genes_from_annotation(path: StrPath, targets: Sequence[str]) -> Genes:
    """A target bears a transcript's id, with its version or without, or a gene's if it is nascent."""
    genes = read_genes(path, AttributeFilter())
    names = {gene.id: gene.name for gene in genes}
    numbers = {gene_id: number for number, gene_id in enumerate(names)}
    exact = numbers | {transcript.id: numbers[gene.id] for gene in genes for transcript in gene.transcripts}
    bare = {
        name.rpartition(".")[0]: gene for name, gene in exact.items() if name.rpartition(".")[2].isdigit()
    }
    gene_of = np.array([exact.get(target, bare.get(target, NO_GENE)) for target in targets], np.int32)
    missing = np.flatnonzero(gene_of == NO_GENE)
    if len(missing) == len(targets):
        raise DataError(
            f'{path}: gives a gene to no target: its transcripts are like "{genes[0].transcripts[0].id}", '
            f'but the targets are like "{targets[0]}"'
        )
    if len(missing):
        warn(
            f"{path} gives no gene to {len(missing):,} of {len(targets):,} targets, "
            f'such as "{targets[missing[0]]}"'
        )
    return Genes(list(names), list(names.values()), gene_of)
