"""Streams a sorted BUS file through a resolver, on several threads, into the matrices."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array
from splitpy.core.pool import Turn, run_over
from splitpy.counting.bootstraps import Bootstraps, share_moments
from splitpy.counting.hits import HitBatch, read_hits
from splitpy.counting.molecules import Rules
from splitpy.counting.resolvers import Resolver, gene_resolver
from splitpy.counting.tally import Lines, Tally
from splitpy.counting.tiers import share_tiers
from splitpy.formats.bus import BusReader
from splitpy.formats.matrix import MatrixWriter


class Extras(NamedTuple):
    """What is wanted beside each layer's counts."""

    sums: Sequence[Sequence[int]] = ()  # as for a Tally
    genome_of: Array | None = None  # likewise
    bootstraps: Bootstraps | None = None
    tiers: bool = False
    mended: bool = False  # a last matrix: all layers' molecules, by the directional rule


def _resolve(resolver: Resolver, extras: Extras, batch: HitBatch) -> tuple[list[Array], Array]:
    """The shares of the counts, then of each extra, and the fates."""
    classes, genes = resolver.classes, len(resolver.genes)
    counts, fates = resolver.resolve(batch.hits)
    shares = [counts]
    if extras.bootstraps:
        barcodes = batch.new_barcodes[counts["row"] - batch.hits[0]["row"]]
        how = {"is_split": classes.is_split, "by_abundance": resolver.by_abundance}
        shares.append(share_moments(counts, barcodes, extras.bootstraps, genes=genes, **how))
    if extras.tiers:
        shares.append(share_tiers(classes, genes, batch.hits))
    if extras.mended:
        mender = gene_resolver("directional", classes, resolver.genes, Rules(True, False, False))
        shares.append(mender.resolve(batch.hits).shares)
        shares[-1]["layer"] = 0
    return shares, fates


def write_matrices(
    reader: BusReader,
    resolver: Resolver,
    extras: Extras,
    writers: Sequence[MatrixWriter],
    on_batch: Callable[[HitBatch, Lines], None],
    threads: int,
) -> Array:
    """`writers` are in the order of `options.matrix_suffixes`. Returns the fates, as `Workspace` has them.

    `on_batch` gets each batch in order, with the rows of counts that end in it.
    """
    layers = 3 if resolver.classes.is_split else 1
    moments = len(writers) - layers - len(extras.sums) - extras.tiers - extras.mended
    fates = np.zeros((3, 2), np.int64)
    batches = read_hits(
        reader,
        len(resolver.classes.summary),
        by_umi=not resolver.rules.count_reads,
        whole_cells=resolver.needs_whole_cells or extras.tiers or extras.mended or moments > 0,
    )

    def make_tallies() -> list[Tally]:
        others = [
            Tally(matrices) for matrices in (moments, int(extras.tiers), int(extras.mended)) if matrices
        ]
        return [Tally(layers, extras.sums, extras.genome_of), *others]

    common = make_tallies()  # for a row of several batches

    def make_worker() -> Callable[[HitBatch, Turn], None]:
        own = make_tallies()

        def process(batch: HitBatch, turn: Turn) -> None:
            shares, batch_fates = _resolve(resolver, extras, batch)

            def spell(tallies: list[Tally]) -> list[Lines]:
                pairs = zip(tallies, shares, strict=True)
                return [tally.add(some, resolver.columns, ends_row=batch.ends_row) for tally, some in pairs]

            spelled = spell(own) if batch.starts_row and batch.ends_row else None
            with turn("write"):
                spelled = spelled or spell(common)
                on_batch(batch, spelled[0])
                fates[:] += batch_fates
                texts = (one for lines in spelled for one in zip(*lines[:3], strict=True))
                for writer, (text, length, entries) in zip(writers, texts, strict=True):
                    writer.write_lines(text[:length], int(entries))

        return process

    workers = threads if resolver.is_parallel else min(threads, 1)
    run_over(batches, make_worker, workers)
    return fates
