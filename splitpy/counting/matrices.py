"""Streams a sorted BUS file through a resolver, on several threads, into the matrices."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array
from splitpy.core.pool import map_ordered
from splitpy.counting.bootstraps import Bootstraps, share_moments
from splitpy.counting.hits import HitBatch, read_hits
from splitpy.counting.resolvers import Resolver
from splitpy.counting.tally import Tally
from splitpy.counting.tiers import share_tiers
from splitpy.formats.bus import BusReader
from splitpy.formats.matrix import MatrixWriter


class _Result(NamedTuple):
    batch: HitBatch
    fates: Array
    shares: list[Array]  # for each tally


def write_matrices(
    reader: BusReader,
    resolver: Resolver,
    writers: Sequence[MatrixWriter],
    on_batch: Callable[[HitBatch], None],
    *,
    tiers: bool,
    plan: Bootstraps | None,
    threads: int,
) -> Array:
    """`writers` are in the order of `options.matrix_suffixes`. Returns the fates, as `Workspace` has them."""
    classes, genes = resolver.classes, len(resolver.genes)
    layers, first_of_tiers = 3 if classes.is_split else 1, len(writers) - tiers
    parts = writers[:layers], writers[layers:first_of_tiers], writers[first_of_tiers:]
    tallies = [Tally(part) for part in parts if part]
    fates = np.zeros((3, 2), np.int64)

    def resolve(batch: HitBatch) -> _Result:
        counts, batch_fates = resolver.resolve(batch.hits)
        shares = [counts]
        if plan:
            barcodes = batch.new_barcodes[counts["row"] - batch.hits[0]["row"]]
            how = {"is_split": classes.is_split, "by_abundance": resolver.by_abundance}
            shares.append(share_moments(counts, barcodes, plan, genes=genes, **how))
        if tiers:
            shares.append(share_tiers(classes, genes, batch.hits))
        return _Result(batch, batch_fates, shares)

    def write(result: _Result) -> None:
        on_batch(result.batch)
        fates[:] += result.fates
        for tally, shares in zip(tallies, result.shares, strict=True):
            tally.add(shares, resolver.columns)

    batches = read_hits(
        reader,
        len(classes.summary),
        by_umi=not resolver.rules.count_reads,
        whole_cells=resolver.needs_whole_cells or tiers or plan is not None,
    )
    map_ordered(resolve, batches, threads if resolver.is_parallel else min(threads, 1), write)
    for tally in tallies:
        tally.end_last_row()
    return fates
