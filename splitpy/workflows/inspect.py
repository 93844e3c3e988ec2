"""Check and describe an index."""

from splitpy.core.outputs import StrPath
from splitpy.index.store import Index, Summary


def inspect_index(index: StrPath, *, threads: int = 1) -> Summary:
    """What an index says of itself, once every byte of it has passed its checksum."""
    opened = Index(index)
    opened.verify(threads)
    return opened.summary


def describe(summary: Summary) -> str:
    """The lines of `kallisto inspect`, where they have a meaning here, and then ours."""
    lines = [
        f"[index] k-mer length: {summary.k}",
        f"[index] number of targets: {summary.targets:,}",
        f"[index] number of k-mers: {summary.kmers:,}",
        f"[index] number of D-list k-mers: {summary.d_list_kmers:,}",
        f"[inspect] Index version number = {summary.version}",
        f"[inspect] minimizer length = {summary.m}",
        f"[inspect] max EC size = {summary.largest_colour}",
        f"[inspect] number of k-mers over --ec-max-size = {summary.ignored_kmers}",
        f"[inspect] number of strings = {summary.strings}",
        f"[inspect] number of stored colours = {summary.colours}",
        f"[inspect] number of crowded minimizers = {summary.crowded_minimizers}",
    ]
    if summary.shades:
        lines.append(f"[index] number of shades: {summary.shades:,}")
    if summary.protein:
        lines.append("[inspect] the targets are proteins: map with --aa")
    if summary.targets_only:
        lines.append("[inspect] this index holds only the targets' names and lengths")
    return "\n".join(lines)
