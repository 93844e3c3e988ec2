"""`splitpy contigs`: the sequences that tell FASTA or FASTQ files apart."""

import itertools
import os
from collections.abc import Sequence

from splitpy.contigs.fasta import ContigWriter, parse_ranges
from splitpy.contigs.search import Search, find_contigs
from splitpy.contigs.selection import MOST_INPUTS, Selection, parse_expressions
from splitpy.core.errors import UsageError, note
from splitpy.core.kernel import Array
from splitpy.core.outputs import Outputs, StrPath
from splitpy.core.staging import Scratch
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.cells import as_tsv
from splitpy.formats.streams import require_inputs
from splitpy.formats.text import encode
from splitpy.index.memory import Budget
from splitpy.workflows.index import check_lengths


def _jaccard_table(paths: Sequence[StrPath], shared: Array) -> str:
    sizes = shared.diagonal()
    rows: list[Sequence[object]] = [("first", "second", "first_kmers", "second_kmers", "shared", "jaccard")]
    for one, other in itertools.combinations(range(len(paths)), 2):
        both, either = shared[one, other], sizes[one] + sizes[other] - shared[one, other]
        rows.append(
            (paths[one], paths[other], sizes[one], sizes[other], both, f"{both / max(either, 1):.6f}")
        )
    return as_tsv(rows)


def contigs(
    paths: Sequence[StrPath],
    *,
    output: StrPath | None,
    k: int = 31,
    multiplicities: Sequence[int] = (1,),
    ranges: Sequence[str] = (),
    mode: str = "unique",
    sets: Sequence[str] = (),
    map_file: StrPath | None = None,
    jaccard: StrPath | None = None,
    minimizer_length: int | None = None,
    memory: int = 4 << 30,
    temporary: StrPath | None = None,
    threads: int = 1,
    verbose: bool = False,
) -> None:
    check_lengths(k, minimizer_length)
    if not 0 < len(paths) <= MOST_INPUTS:
        raise UsageError(f"give from 1 to {MOST_INPUTS} inputs, not {len(paths)}")
    if len(multiplicities) not in (1, len(paths)) or not all(0 < least < 1 << 32 for least in multiplicities):
        raise UsageError(f"-M takes one number of 1 or more, or one for each of the {len(paths)} inputs")
    if output is None and (jaccard is None or ranges or sets or map_file or mode != "unique"):
        raise UsageError("say where the contigs go: -o FILE, or -p for standard output")
    if jaccard is not None and len(paths) < 2:
        raise UsageError("--jaccard compares inputs, so it needs two or more")
    selection = Selection(len(paths), mode, parse_expressions(sets, len(paths)))
    lengths = parse_ranges(ranges, selection)
    require_inputs(paths)

    with Outputs(paths) as outputs:
        fasta, names, table = (
            None if path is None else MaybeGzipped(outputs, path) for path in (output, map_file, jaccard)
        )
        writer = fasta and ContigWriter(fasta, selection, lengths)
        beside = next(sink.output for sink in (fasta, table) if sink)
        with Scratch(temporary or beside.folder_for_scratch()) as scratch:
            search = Search(
                paths=paths,
                k=k,
                m=minimizer_length,
                least=list(multiplicities) * (len(paths) // len(multiplicities)),
                selection=selection if writer else None,
                counts_shared=verbose or jaccard is not None,
                threads=threads,
                budget=Budget.of(memory),
                folder=os.fspath(scratch.path),
            )
            shared = find_contigs(search, writer or (lambda *_: None))
        if names:
            meanings = [expression[:2] for expression in selection.expressions]
            names.write(encode(as_tsv(meanings) or as_tsv(enumerate(paths))))
        if table:
            table.write(encode(_jaccard_table(paths, shared)))
    for number, path in enumerate(paths if verbose else ()):
        note(f"input {number}, {path}, has {shared[number, number]:,} distinct k-mers")
    if writer:
        each = ", ".join(f"{count:,} headed {header}" for header, count in sorted(writer.written.items())[:8])
        left_out = f"; {writer.left_out:,} are outside --range" if writer.left_out else ""
        note(f"wrote {writer.written.total():,} contigs{f' ({each})' if each else ''}{left_out}")
