"""`splitpy shades`: make shades of contigs, and test them between groups of cells."""

import os
from collections.abc import Sequence

from splitpy.core.errors import DataError, UsageError, note, warn
from splitpy.core.outputs import Outputs, StrPath
from splitpy.core.staging import Scratch
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.cells import as_tsv
from splitpy.formats.count_files import CountFiles
from splitpy.formats.ec import read_classes
from splitpy.formats.reads import ReadSource
from splitpy.formats.streams import require_inputs
from splitpy.formats.t2g import read_gene_map, read_gene_names, read_names
from splitpy.formats.target_names import shades_among
from splitpy.formats.text import encode

_COLUMNS = "shades gene gene_name group shaded_in shaded_out plain_in plain_out odds_ratio p p_adjusted"


def place(
    contigs: StrPath,
    targets: Sequence[StrPath],
    *,
    output: StrPath,
    k: int = 29,
    memory: int = 8 << 30,
    temporary: StrPath | None = None,
    threads: int = 1,
) -> None:
    from splitpy.index.store import Index
    from splitpy.variation.placing import place_contigs
    from splitpy.workflows.index import build_index

    require_inputs([contigs, *targets])
    with Outputs([contigs, *targets]) as outputs:
        fasta = MaybeGzipped(outputs, output)
        with Scratch(temporary or fasta.output.folder_for_scratch()) as scratch:
            path = scratch.path / "targets.idx"
            if build_index(targets, index=path, k=k, memory=memory, threads=threads).shades:
                raise UsageError(
                    "the targets hold shades already: give them without, and all contigs in one file"
                )
            with ReadSource([[contigs]], 1) as source:
                placed, shades = place_contigs(Index(path), source, fasta.write, threads)
        if not placed:
            raise DataError(
                f"{contigs}: none of its {source.count:,} contigs fits a target at k = {k}: "
                "-k must be smaller than that of the contigs, and the contigs must come first"
            )
    rest = "; the others fit no target" * (placed < source.count)
    note(f"placed {placed:,} of {source.count:,} contigs as {shades:,} shades{rest}")


def compare(
    counts: StrPath,
    *,
    output: StrPath,
    groups: StrPath,
    t2g: StrPath,
    txnames: StrPath | None = None,
    min_cells: int = 10,
    classes: bool = False,
) -> None:
    from splitpy.variation.enrichment import compare_groups, count_cells, find_units
    from splitpy.variation.groups import read_groups

    files = CountFiles(counts, "tcc", "ec")
    nearby = (os.path.join(os.path.dirname(files.matrix), up, "transcripts.txt") for up in ("", os.pardir))
    if not (txnames := txnames or next(filter(os.path.exists, nearby), None)):
        raise UsageError(f"no transcripts.txt lies beside {files.matrix}: name the one of its run with -t")
    with Outputs([*files.paths, groups, t2g, txnames]) as outputs:
        table, targets = MaybeGzipped(outputs, output), read_names(txnames)
        if not (shades := shades_among(targets)):
            raise DataError(
                f"{txnames}: names no shade: map to an index that has those of `splitpy shades place`"
            )
        genes, gene_of = read_gene_map(t2g, targets, strict=True)
        names = read_gene_names(t2g, genes, unique=False) if os.path.isfile(t2g) else genes
        sets = read_classes(files.columns, len(targets))
        files.check(files.columns, len(sets.sizes), files.shape.columns)
        group_names, group_of = read_groups(groups, files.barcodes())
        units = find_units(sets, list(targets), shades, gene_of, by_class=classes)
        results = compare_groups(*count_cells(files.blocks(), units, group_of, len(group_names)), min_cells)
        rows = [
            (
                units.names[unit],
                genes[units.genes[unit]],
                names[units.genes[unit]],
                group_names[group],
                *cells,
                *(f"{one:.6g}" for one in figures),
            )
            for unit, group, cells, *figures in results
        ]
        table.write(encode(as_tsv([_COLUMNS.split(), *rows])))
    tested = len(results) // len(group_names)
    rest = f": the others are in under {min_cells} cells" * (tested < len(units.names))
    (note if tested else warn)(f"tested {tested:,} of {len(units.names):,} shades{rest}")
