"""The two kinds of matrix, behind one face: each turns hits into shares of its columns."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from splitpy.core.errors import DataError
from splitpy.core.interner import Interner
from splitpy.core.kernel import Array
from splitpy.core.outputs import Output, StrPath
from splitpy.counting.classes import Classes
from splitpy.counting.compatibility import Votes, share_among_classes
from splitpy.counting.molecules import SHARE, Rules, Workspace, share_among_genes
from splitpy.formats.ec import write_classes

_SPARE_SHARES = 1 << 15


class Resolver(ABC):
    def __init__(self, classes: Classes, genes: list[str], rules: Rules) -> None:
        self.classes, self.genes, self.rules = classes, genes, rules
        self.work = Workspace(
            np.empty(len(genes), np.int32),
            np.empty(len(classes.gene_of), np.int32),
            np.zeros((3, 2), np.int64),
            np.empty(len(genes) + _SPARE_SHARES, SHARE),
        )

    def shares(self, hits: Array) -> Iterator[Array]:
        """Arrays of SHARE, each overwritten by the next. The hits of a UMI may be reordered."""
        while len(hits):
            done, size = self._resolve(hits)
            yield self.work.shares[:size]
            hits = hits[done:]

    @abstractmethod
    def _resolve(self, hits: Array) -> tuple[int, int]: ...

    @property
    @abstractmethod
    def columns(self) -> int: ...

    @abstractmethod
    def write_columns(self, output: Output) -> None:
        """Say what each column is, once all hits are resolved."""


class GeneResolver(Resolver):
    def _resolve(self, hits: Array) -> tuple[int, int]:
        return share_among_genes(self.classes, self.rules, self.work, hits)

    @property
    def columns(self) -> int:
        return len(self.genes)

    def write_columns(self, output: Output) -> None:
        output.write_text("".join(f"{gene}\n" for gene in self.genes))


class ClassResolver(Resolver):
    """Columns are the classes of the file, then those that molecules add, then one for each lone target."""

    def __init__(self, classes: Classes, genes: list[str], rules: Rules, path: StrPath) -> None:
        super().__init__(classes, genes, rules)
        self.votes = Votes.empty(len(classes.gene_of), len(genes))
        self.known = Interner()
        numbers = self.known.add_all(classes.targets.items, classes.targets.starts)
        if len(self.known) < len(numbers):
            repeat = np.flatnonzero(numbers != np.arange(len(numbers)))[0]
            raise DataError(f"{path}: classes {numbers[repeat]} and {repeat} have the same targets")

    def _resolve(self, hits: Array) -> tuple[int, int]:
        lists = self.known.reserve(len(self.genes) + _SPARE_SHARES, len(self.work.targets) + _SPARE_SHARES)
        return share_among_classes(self.classes, self.rules, self.work, hits, lists, self.votes)

    @property
    def columns(self) -> int:
        return len(self.known)

    def write_columns(self, output: Output) -> None:
        targets = len(self.work.targets)
        self.known.add_all(np.arange(targets, dtype=np.int32), np.arange(targets + 1))
        write_classes(output, self.known.lists.starts[: len(self.known) + 1], self.known.lists.items)
