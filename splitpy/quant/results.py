"""The folder of results, with the file names of `kallisto quant-tcc`."""

import contextlib
import os
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.core.kernel import Array
from splitpy.core.outputs import Outputs, StrPath
from splitpy.formats.matrix import ENTRY, MatrixWriter
from splitpy.quant.em import Estimates, Model, gene_sums
from splitpy.quant.genes import Genes
from splitpy.quant.lengths import BINS
from splitpy.quant.tables import Dataset, Table, shared_datasets, write_hdf5

_RESULT = re.compile(
    r"matrix\.(abundance(\.gene)?(\.tpm)?\.mtx|efflens\.mtx|fld\.tsv)|(bs_)?abundance(\.gene)?(_\d+)*\.(tsv|h5)"
)
_ROW_FOLDER = re.compile(r"abundance_\d+")


def earlier_results(folder: StrPath) -> list[str]:
    """Lists of names do not count, as other commands write them too."""
    found = []
    for name in sorted(os.listdir(folder)) if os.path.isdir(folder) else ():
        path = os.path.join(folder, name)
        if _ROW_FOLDER.fullmatch(name):
            found += earlier_results(path)
        elif _RESULT.fullmatch(name):
            found.append(path)
    return found


def remove_results(paths: Sequence[str]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            os.unlink(path)
            if _ROW_FOLDER.fullmatch(os.path.basename(os.path.dirname(path))):
                os.rmdir(os.path.dirname(path))


class Folder:
    def __init__(self, outputs: Outputs, path: StrPath) -> None:
        self.outputs, self._path = outputs, path
        self.written: set[str] = set()

    def path(self, name: str) -> str:
        path = os.path.join(self._path, name)
        self.written.add(path)
        return path

    def write(self, name: str, data: bytes) -> None:
        self.outputs.open(self.path(name)).write(data)


class Matrices:
    """The matrices of all rows. Any thread may `prepare`, and one at a time must `write`, in order."""

    def __init__(self, folder: Folder, model: Model, genes: Genes | None) -> None:
        self._model, self._genes = model, genes
        self._columns = dict.fromkeys(["abundance", "abundance.tpm"], len(model.lengths))
        if model.fragments:
            self._columns["efflens"] = len(model.lengths)
        if genes:
            self._columns |= dict.fromkeys(["abundance.gene", "abundance.gene.tpm"], len(genes.ids))
        self._writers = {
            name: MatrixWriter(folder.outputs, folder.path(f"matrix.{name}.mtx")) for name in self._columns
        }

    def prepare(self, targets: Estimates) -> dict[str, Array]:
        parts = {"abundance": (targets, targets.counts), "abundance.tpm": (targets, targets.tpm)}
        if fragments := self._model.fragments:
            parts["efflens"] = (
                targets,
                fragments.effective_lengths(self._model.lengths[targets.columns], targets.rows),
            )
        if self._genes:
            genes = gene_sums(targets, self._genes.gene_of, len(self._genes.ids))
            parts |= {"abundance.gene": (genes, genes.counts), "abundance.gene.tpm": (genes, genes.tpm)}
        return {name: _entries(*part) for name, part in parts.items()}

    def write(self, prepared: dict[str, Array]) -> None:
        for name, entries in prepared.items():
            self._writers[name].write(entries)

    def finish(self, rows: int) -> None:
        for name, writer in self._writers.items():
            writer.finish(rows, self._columns[name])


def _entries(places: Estimates, values: Array) -> Array:
    entries = np.empty(len(values), ENTRY)
    entries["row"], entries["column"], entries["value"] = places.rows, places.columns, values
    return entries


def _dense(estimates: Estimates, size: int) -> Array:
    """The counts and the TPM of one row."""
    values = np.zeros((2, size))
    values[:, estimates.columns] = estimates.counts, estimates.tpm
    return values


class Naming(NamedTuple):
    """Patterns that place a row's number, from 1, in the names of its files."""

    folder: str = ""
    suffix: str = ""

    def name(self, row: int, replicate: int | None, kind: str = "", extension: str = "tsv") -> str:
        prefix, ending = ("", "") if replicate is None else ("bs_", f"_{replicate}")
        return f"{self.folder}{prefix}abundance{kind}{self.suffix}{ending}.{extension}".format(row + 1)


ONE_SAMPLE, FILES, DIRECTORIES = Naming(), Naming(suffix="_{}"), Naming(folder="abundance_{}/")


class Sample(NamedTuple):
    """What one estimate of one row adds to the folder."""

    row: int
    replicate: int | None  # the bootstrap's number
    texts: dict[str, bytes]
    datasets: dict[str, Dataset]


class Samples:
    """The files of each row, used as `Matrices` is. A row's bootstraps follow its estimate."""

    def __init__(
        self,
        folder: Folder,
        model: Model,
        names: Sequence[str],
        genes: Genes | None,
        naming: Naming,
        bootstraps: int,
        hdf5: bool,
    ) -> None:
        self._folder, self._model, self._genes, self._naming = folder, model, genes, naming
        self._last_replicate = bootstraps - 1 if bootstraps else None
        self._shared = shared_datasets(names, model.lengths, bootstraps) if hdf5 else {}
        self._gathered: dict[str, Dataset] = {}
        self._target_table = Table(["target_id", "length", "eff_length", "est_counts", "tpm"], names)
        labels = map("\t".join, zip(genes.ids, genes.names, strict=True)) if genes else ()
        self._gene_table = Table(["gene_id", "gene_name", "est_counts", "tpm"], labels)

    def prepare(self, targets: Estimates, row: int, replicate: int | None) -> Sample:
        lengths, fragments = self._model.lengths, self._model.fragments
        counts, tpm = _dense(targets, len(lengths))
        if self._shared and replicate is not None:
            return Sample(row, replicate, {}, {f"bootstrap/bs{replicate}": Dataset(counts)})
        effective = fragments.effective_lengths(lengths, row) if fragments else np.ones(len(lengths))
        texts = {self._naming.name(row, replicate): self._target_table.text(lengths, effective, counts, tpm)}
        if self._genes:
            genes = gene_sums(targets, self._genes.gene_of, len(self._genes.ids))
            text = self._gene_table.text(*_dense(genes, len(self._genes.ids)))
            texts[self._naming.name(row, replicate, ".gene")] = text
        if not self._shared:
            return Sample(row, replicate, texts, {})
        datasets = {
            "est_counts": Dataset(counts),
            "aux/eff_lengths": Dataset(effective),
            "aux/fld": Dataset.of_integers(fragments.histogram(row) if fragments else np.zeros(BINS)),
        }
        return Sample(row, replicate, texts, self._shared | datasets)

    def write(self, sample: Sample) -> None:
        for name, text in sample.texts.items():
            self._folder.write(name, text)
        self._gathered |= sample.datasets
        if self._gathered and sample.replicate == self._last_replicate:
            path = self._folder.path(self._naming.name(sample.row, None, extension="h5"))
            write_hdf5(self._folder.outputs.open(path), self._gathered)
            self._gathered = {}
