"""Estimate abundances from transcript compatibility counts, and write the files of `kallisto quant-tcc`."""

import contextlib
import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitpy.core.errors import DataError, UsageError, note, warn
from splitpy.core.kernel import Array
from splitpy.core.outputs import Outputs, StrPath
from splitpy.core.pool import map_ordered
from splitpy.core.progress import Progress
from splitpy.formats.ec import Sets, read_classes
from splitpy.formats.matrix import ENTRY
from splitpy.formats.t2g import read_names
from splitpy.formats.target_names import shades_among
from splitpy.formats.text import encode
from splitpy.index.store import Index
from splitpy.quant import results
from splitpy.quant.em import Model, estimate, resampled
from splitpy.quant.genes import Genes, genes_from_annotation, genes_from_table
from splitpy.quant.lengths import Fragments
from splitpy.quant.numbers import read_priors
from splitpy.quant.results import Folder, Matrices, Sample, Samples
from splitpy.quant.tcc import Counts

_BATCH_ENTRIES = 1 << 13


class Quantified(NamedTuple):
    rows: int
    targets: int


class _Task(NamedTuple):
    entries: Array
    first_row: int
    rows: int
    replicate: int | None = None


def _batches(counts: Counts) -> Iterator[_Task]:
    done = 0
    for entries in counts.whole_rows():
        rows = entries["row"].copy()
        for batch in np.split(entries, np.unique(np.searchsorted(rows, rows[::_BATCH_ENTRIES]))):
            if len(batch):
                stop = int(batch["row"][-1]) + 1
                yield _Task(batch, done, stop - done)
                done = stop


def _single_rows(counts: Counts, bootstraps: int) -> Iterator[_Task]:
    """Empty rows too. Each bootstrap is a task, so that one sample can use every thread."""

    def rows() -> Iterator[Array]:
        done = 0
        for batch in _batches(counts):
            done = batch.first_row + batch.rows
            starts = np.searchsorted(batch.entries["row"], np.arange(batch.first_row + 1, done))
            yield from np.split(batch.entries, starts)
        yield from (np.zeros(0, ENTRY) for _ in range(done, counts.rows))

    for row, entries in enumerate(rows()):
        yield from (_Task(entries, row, 1, replicate) for replicate in (None, *range(bootstraps)))


def _read_targets(index: StrPath | None, targets: StrPath | None, threads: int) -> tuple[list[str], Array]:
    if index is not None:
        opened = Index(index)
        opened.verify(threads)
        return opened.target_names, opened["lengths"]
    assert targets is not None
    if not (names := list(read_names(targets))):
        raise DataError(f"{targets}: is empty, but the targets' names are expected, one a line")
    return names, np.zeros(len(names), np.int64)


def _without_marks(classes: Sets, names: list[str]) -> Sets:
    """The D-list mark of `map --dfk-onlist` is no target, nor is a shade beside its parent."""
    is_mark = classes.items == len(names)
    if shades := shades_among({name: number for number, name in enumerate(names)}):
        parents = np.full(len(names) + 1, len(names) + 1)
        parents[list(shades)] = list(shades.values())
        owners = classes.owners() * (len(names) + 2)
        is_mark |= np.isin(owners + parents[classes.items], owners + classes.items)
    marks = np.flatnonzero(is_mark)
    return Sets(classes.starts - np.searchsorted(marks, classes.starts), np.delete(classes.items, marks))


def _solve(
    counts: Counts,
    model: Model,
    matrices: Matrices | None,
    samples: Samples | None,
    bootstraps: int,
    seed: int,
    threads: int,
) -> None:
    def work(task: _Task) -> tuple[int, dict[str, Array], Sample | None]:
        row, replicate = task.first_row, task.replicate
        found = estimate(
            model, task.entries if replicate is None else resampled(task.entries, seed, row, replicate)
        )
        entries = matrices.prepare(found) if matrices and replicate is None else {}
        return task.rows, entries, samples.prepare(found, row, replicate) if samples else None

    def write(result: tuple[int, dict[str, Array], Sample | None]) -> None:
        rows, entries, sample = result
        if matrices:
            matrices.write(entries)
        if samples and sample:
            samples.write(sample)
        progress.advance(rows)

    with Progress("quantifying", counts.rows * (1 + bootstraps), "estimates") as progress:
        map_ordered(work, _single_rows(counts, bootstraps) if samples else _batches(counts), threads, write)
    if matrices:
        matrices.finish(counts.rows)


def _write_lists(
    folder: Folder, counts: Counts, model: Model, names: list[str], genes: Genes | None, has_index: bool
) -> None:
    if has_index:
        folder.write("transcripts.txt", encode("".join(f"{name}\n" for name in names)))
    if genes and counts.is_matrix:
        folder.write("genes.txt", encode("".join(f"{gene}\n" for gene in genes.ids)))
    if model.fragments:
        folder.write("matrix.fld.tsv", encode(model.fragments.table(counts.rows)))
        lines = (f"{name} {length}\n" for name, length in zip(names, model.lengths.tolist(), strict=True))
        folder.write("transcript_lengths.txt", encode("".join(lines)))


def _naming(counts: Counts, to_files: bool, to_directories: bool, bootstraps: int) -> results.Naming | None:
    """How the files of each row are named, if there are any."""
    if not counts.is_matrix:
        if to_files or to_directories:
            warn(
                f"{counts.path} is one sample's list, not a matrix to divide: its results go to abundance.tsv"
            )
        return results.ONE_SAMPLE
    if bootstraps and not (to_files or to_directories):
        note("bootstraps go in the files of each row, so -b turns on --matrix-to-files")
    return results.DIRECTORIES if to_directories else results.FILES if to_files or bootstraps else None


def quantify(
    tcc: StrPath,
    *,
    ec: StrPath,
    output_dir: StrPath,
    index: StrPath | None = None,
    targets: StrPath | None = None,
    t2g: StrPath | None = None,
    gtf: StrPath | None = None,
    fragment_lengths: StrPath | None = None,
    fragment_mean: float | None = None,
    fragment_sd: float | None = None,
    priors: StrPath | None = None,
    bootstraps: int = 0,
    seed: int = 42,
    matrix_to_files: bool = False,
    matrix_to_directories: bool = False,
    plaintext: bool = False,
    overwrite: bool = False,
    threads: int = 1,
) -> Quantified:
    """Share the counts of each row of `tcc` among the targets of its classes, which `ec` lists.

    The targets come from `index`, or from the list of names `targets`. Their lengths count only with
    `fragment_lengths` (flens.txt), or `fragment_mean` and `fragment_sd`. `t2g` or `gtf` adds sums by gene.
    """
    is_normal = fragment_mean is not None or fragment_sd is not None
    has_fragments = is_normal or fragment_lengths is not None
    for is_wrong, message in (
        ((index is None) == (targets is None), "give either -i INDEX or -T NAMES, to name the targets"),
        (t2g is not None and gtf is not None, "give either -g or -G, to name the genes"),
        ((fragment_mean is None) != (fragment_sd is None), "-l and -s go together: give both"),
        (is_normal and fragment_lengths is not None, "give either -f, or -l and -s"),
        (has_fragments and index is None, "effective lengths need the targets' lengths: give -i, not -T"),
        (threads < 1 or bootstraps < 0 or seed < 0, "-t must be 1 or more, and -b and --seed 0 or more"),
        (not os.fspath(output_dir), "-o must name a folder"),
    ):
        if is_wrong:
            raise UsageError(message)
    if os.path.exists(output_dir) and not os.path.isdir(output_dir):
        raise DataError(f"{output_dir}: is a file, but -o names the folder for the results")
    earlier = results.earlier_results(output_dir)
    if earlier and not overwrite:
        raise UsageError(f"{earlier[0]} is an earlier result: give --overwrite, or another folder")
    fragments = None
    if fragment_mean is not None and fragment_sd is not None:
        fragments = Fragments.normal(fragment_mean, fragment_sd)

    names, lengths = _read_targets(index, targets, threads)
    classes = _without_marks(read_classes(ec, len(names)), names)
    start = np.full(len(names), 1 / len(names)) if priors is None else read_priors(priors, len(names))
    genes = None
    if t2g is not None:
        genes = genes_from_table(t2g, names)
    elif gtf is not None:
        genes = genes_from_annotation(gtf, names)

    inputs = [
        path for path in (tcc, ec, index, targets, t2g, gtf, fragment_lengths, priors) if path is not None
    ]
    with contextlib.closing(Counts(tcc, len(classes.starts) - 1)) as counts, Outputs(inputs) as outputs:
        if fragment_lengths is not None:
            fragments = Fragments.read(fragment_lengths, counts.rows)
        if index is None and counts.is_matrix and (matrix_to_files or matrix_to_directories or bootstraps):
            raise UsageError(
                "the files of each row, which also hold bootstraps, need lengths: give -i, not -T"
            )
        model, folder = Model(classes, lengths, start, fragments), Folder(outputs, output_dir)
        naming = _naming(counts, matrix_to_files, matrix_to_directories, bootstraps)
        hdf5 = counts.is_matrix and not plaintext
        _write_lists(folder, counts, model, names, genes, index is not None)
        matrices = Matrices(folder, model, genes) if counts.is_matrix else None
        samples = Samples(folder, model, names, genes, naming, bootstraps, hdf5) if naming else None
        _solve(counts, model, matrices, samples, bootstraps, seed, threads)
    # What is left of an earlier run would be taken for this one's.
    results.remove_results([path for path in earlier if path not in folder.written])
    return Quantified(counts.rows, len(names))
