"""The ways to count, behind one face: each turns a batch of hits into shares of its columns."""

from abc import ABC, abstractmethod

import numpy as np

from splitpy.core.errors import DataError
from splitpy.core.interner import Interner
from splitpy.core.kernel import Array
from splitpy.core.outputs import Output, StrPath
from splitpy.counting.classes import Classes
from splitpy.counting.compatibility import Votes, share_among_classes
from splitpy.counting.directional import collapse_umis
from splitpy.counting.em import Mixture
from splitpy.counting.entries import find_entries
from splitpy.counting.molecules import COUNTED, Resolved, Rules, Workspace, resolve_genes, room_for_shares
from splitpy.counting.parsimony import colours_of, find_molecules, share_molecules
from splitpy.counting.sets import Marks
from splitpy.formats.ec import write_classes

_SPARE_SHARES = 1 << 15


class Resolver(ABC):
    needs_whole_cells = False  # or else a batch may end after any UMI
    by_abundance = False  # how a molecule of several genes is shared, if it is: or else evenly
    is_parallel = True  # several threads may resolve batches at once

    def __init__(self, classes: Classes, genes: list[str], rules: Rules) -> None:
        self.classes, self.genes, self.rules = classes, genes, rules

    @abstractmethod
    def resolve(self, hits: Array) -> Resolved:
        """There is at least one hit. Those of a UMI may be reordered."""

    @property
    def columns(self) -> int:
        return len(self.genes)

    def write_columns(self, output: Output) -> None:
        """Say what each column is, once all hits are resolved."""
        output.write_text("".join(f"{gene}\n" for gene in self.genes))


class GeneResolver(Resolver):
    def resolve(self, hits: Array) -> Resolved:
        return resolve_genes(self.classes, len(self.genes), self.rules, hits)


class DirectionalResolver(Resolver):
    needs_whole_cells = True

    def resolve(self, hits: Array) -> Resolved:
        umis, fates = resolve_genes(
            self.classes, len(self.genes), self.rules._replace(count_reads=True), hits
        )
        molecules = collapse_umis(umis, len(self.genes))
        fates[COUNTED, 0] = len(molecules)
        return Resolved(molecules, fates)


class ParsimonyResolver(Resolver):
    needs_whole_cells = True

    def __init__(self, classes: Classes, genes: list[str], rules: Rules) -> None:
        super().__init__(classes, genes, rules)
        self.colours = colours_of(classes)

    def resolve(self, hits: Array) -> Resolved:
        hits = find_molecules(self.classes, self.colours, hits)
        work = Workspace.empty(self.classes, len(self.genes), room_for_shares(self.classes, self.rules, hits))
        size = share_molecules(self.classes, self.rules, work, hits, Marks.below(len(self.genes)))
        return Resolved(work.shares[:size], work.fates)


class EmResolver(Resolver):
    """Takes another resolver's even shares, and weighs them by abundance."""

    needs_whole_cells = by_abundance = True

    def __init__(self, even: Resolver) -> None:
        super().__init__(even.classes, even.genes, even.rules)
        self.even = even

    def resolve(self, hits: Array) -> Resolved:
        shares, fates = self.even.resolve(hits)
        entries = find_entries(shares, len(self.genes))
        worth = np.rint(shares["amount"] * shares["ways"])[entries.of_molecules.starts[:-1]]
        shares["amount"] = Mixture(entries).amounts(worth)
        return Resolved(shares, fates)


_GROUPINGS: dict[str, type[Resolver]] = {
    "gene": GeneResolver,
    "directional": DirectionalResolver,
    "parsimony": ParsimonyResolver,
}


def gene_resolver(resolution: str, classes: Classes, genes: list[str], rules: Rules) -> Resolver:
    """The resolver of one of `options.RESOLUTIONS`."""
    grouping, _, em = resolution.partition("-")
    if resolution != "gene":
        rules = rules._replace(umi_gene=True, multimapping=rules.multimapping or bool(em))
    resolver = _GROUPINGS[grouping](classes, genes, rules)
    return EmResolver(resolver) if em else resolver


class ClassResolver(Resolver):
    """Columns are the classes of the file, then those that molecules add, then one for each lone target."""

    is_parallel = False  # new classes are numbered as they are met

    def __init__(self, classes: Classes, genes: list[str], rules: Rules, path: StrPath) -> None:
        super().__init__(classes, genes, rules)
        self.votes = Votes.empty(len(classes.gene_of), len(genes))
        self.known = Interner()
        numbers = self.known.add_all(classes.targets.items, classes.targets.starts)
        if len(self.known) < len(numbers):
            repeat = np.flatnonzero(numbers != np.arange(len(numbers)))[0]
            raise DataError(f"{path}: classes {numbers[repeat]} and {repeat} have the same targets")

    def resolve(self, hits: Array) -> Resolved:
        work, size = Workspace.empty(self.classes, len(self.genes), len(hits)), 0
        while len(hits):
            lists = self.known.reserve(len(self.genes) + _SPARE_SHARES, len(work.targets) + _SPARE_SHARES)
            rest = work._replace(shares=work.shares[size:])
            done, added = share_among_classes(self.classes, self.rules, rest, hits, lists, self.votes)
            hits, size = hits[done:], size + added
        return Resolved(work.shares[:size], work.fates)

    @property
    def columns(self) -> int:
        return len(self.known)

    def write_columns(self, output: Output) -> None:
        targets = len(self.classes.gene_of)
        self.known.add_all(np.arange(targets, dtype=np.int32), np.arange(targets + 1))
        write_classes(output, self.known.lists.starts[: len(self.known) + 1], self.known.lists.items)
