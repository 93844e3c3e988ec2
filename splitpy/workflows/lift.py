"""`split --lift`: a sample's own genome and annotation, and the windows round its variants or junctions."""

import itertools
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO

from splitpy.core.errors import DataError, UsageError, warn
from splitpy.core.outputs import STANDARD_STREAM, Outputs
from splitpy.formats.annotation import locus_of, read_columns
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.cells import by_separator, is_comment, words
from splitpy.formats.fasta import read_genome, write_record
from splitpy.formats.streams import require_inputs
from splitpy.formats.target_names import HAPLOTYPES
from splitpy.formats.text import encode, read_lines
from splitpy.reference.haplotypes import Haplotype
from splitpy.reference.mismatch import explain_unknown
from splitpy.reference.variants import Choices, Edit, Variants

_ROWS_AT_ONCE = 10_000


@dataclass(frozen=True, kw_only=True)
class LiftOptions:
    """Each field is the long flag of that name."""

    diploid: bool = False
    rename: bool = False
    snv_only: bool = False
    filter: bool = False
    ref_gtf: str | None = None
    out_gtf: str | None = None
    kmer_length: int | None = None
    kmer_output: str | None = None
    kmer_header: str | None = None
    kmer_header_num: bool = False
    kmer_sj: bool = False

    def check(self) -> None:
        of_variants = self.diploid or self.rename or self.snv_only or self.filter or self.ref_gtf
        for is_wrong, message in (
            (bool(self.ref_gtf) != bool(self.out_gtf), "--ref-gtf and --out-gtf go together: give both"),
            (self.kmer_sj and of_variants, "--kmer-sj takes only the other --kmer flags"),
            (
                not self.kmer_length and (self.kmer_sj or self.kmer_output or self.kmer_header),
                "--kmer-sj, --kmer-output and --kmer-header need --kmer-length",
            ),
            (
                self.kmer_length and not (self.kmer_output or self.kmer_sj),
                "--kmer-length needs --kmer-output",
            ),
            (self.kmer_header_num and not self.kmer_header, "--kmer-header-num needs --kmer-header"),
            (not (self.kmer_header or "").isprintable(), "--kmer-header must be one line of text"),
        ):
            if is_wrong:
                raise UsageError(message)
        if self.rename and self.diploid:
            warn("--rename does nothing with --diploid, whose chromosomes end in _L and _R")

    def window_names(self) -> Iterator[str]:
        """Empty ones, without --kmer-header."""
        for number in itertools.count():
            yield f"{self.kmer_header or ''}{number if self.kmer_header_num else ''}"


class _HeldGenome:
    """It waits on disk until all of it is checked, so that a pipe gets no part of a result."""

    def __init__(self, path: str, variants: Variants, file: IO[bytes]) -> None:
        self._file, self._starts, self.lengths = file, dict[str, int](), dict[str, int]()
        for name, sequence in read_genome(path):
            variants.check_bases(path, name, sequence)
            try:
                self._starts[name], self.lengths[name] = file.tell(), file.write(sequence)
                file.flush()
            except OSError as error:
                cause = f"cannot hold the genome ({error.strerror}): set TMPDIR"
                raise DataError(f"{tempfile.gettempdir()}: {cause}") from None
        variants.check_names(path, list(self.lengths))

    def __getitem__(self, name: str) -> bytes:
        self._file.seek(self._starts[name])
        return self._file.read(self.lengths[name])


def _window(name: str, sequence: bytes, edit: Edit, flank: int, label: str, suffix: str) -> bytes:
    start, stop = max(edit.start - flank, 0), min(edit.stop + flank, len(sequence))
    place = f"{name}:{start + 1}-{stop}"
    header = f"{label}{suffix} {place}" if label else f"{place}{suffix}"
    return b">%b\n%b%b%b\n" % (
        encode(header),
        sequence[start : edit.start],
        edit.bases,
        sequence[edit.stop : stop],
    )


def _lift_annotation(
    path: str,
    variants: Variants,
    lengths: dict[str, int],
    names: Sequence[tuple[str, str]],
    out: MaybeGzipped,
) -> None:
    """`names` has what stands before and after a chromosome's name in each haplotype."""
    haplotypes = {name: [Haplotype(edits) for edits in variants.edits_of(name)] for name in lengths}
    rows: list[str] = []
    seen: dict[str, None] = {}
    in_deletions = 0
    for line in read_columns(path):
        locus = locus_of(path, line)
        seen[locus.chromosome] = None
        own = haplotypes.get(locus.chromosome) or [Haplotype(())] * len(names)
        for (prefix, suffix), haplotype in zip(names, own, strict=True):
            (first, cut_start), (last, cut_stop) = map(haplotype.as_splitcode, (locus.start + 1, locus.stop))
            in_deletions += cut_start or cut_stop
            if cut_start or cut_stop:  # splitcode's may run backwards, or past the end
                end = haplotype.border(lengths[locus.chromosome], is_start=False)
                first, last = min(first, last, end), min(last, end)
            cells = f"{prefix}{locus.chromosome}{suffix}", *line.columns[1:3], first, last, *line.columns[5:]
            rows.append("\t".join(map(str, cells)) + "\n")
        if len(rows) >= _ROWS_AT_ONCE:
            out.write(encode("".join(rows)))
            rows.clear()
    out.write(encode("".join(rows)))
    if seen and seen.keys().isdisjoint(lengths):
        explain_unknown("the genome", path, list(lengths), list(seen))
    if in_deletions:
        warn(
            f"{path}: {in_deletions:,} rows start or end inside a deletion, "
            "and as in splitcode keep their distance from its start"
        )


def _lift_variants(genome: str, vcf: str, sample: str, options: LiftOptions, outputs: Outputs) -> None:
    fasta = outputs.open(STANDARD_STREAM)
    annotation, windows = (
        MaybeGzipped(outputs, path) if path else None for path in (options.out_gtf, options.kmer_output)
    )
    variants = Variants(vcf, sample, Choices(options.diploid, options.filter, options.snv_only))
    suffixes, labels = HAPLOTYPES if options.diploid else ("",), options.window_names()
    prefix = "" if options.diploid else f"{sample}_"
    with tempfile.TemporaryFile() as file:
        held = _HeldGenome(genome, variants, file)
        if annotation and options.ref_gtf:
            _lift_annotation(
                options.ref_gtf, variants, held.lengths, [(prefix, suffix) for suffix in suffixes], annotation
            )
        for name in {**variants.chromosomes, **held.lengths}:  # in splitcode's order
            sequence = held[name]
            for suffix, edits in zip(suffixes, variants.edits_of(name), strict=True):
                own, lifted = f"{name}{suffix}", Haplotype(edits).sequence(sequence)
                header = f"{prefix * options.rename}{own} {own}:1-{len(lifted)} from|{own}:1-{len(sequence)}"
                write_record(fasta.write, header, lifted)
                if windows and (k := options.kmer_length):
                    windows.write(
                        b"".join(
                            _window(name, sequence, edit, k - 1, next(labels) or edit.id, suffix)
                            for edit in edits
                        )
                    )
    variants.report()
    if annotation and prefix and not options.rename:
        warn(
            f'as in splitcode, the chromosomes in {options.out_gtf} start with "{prefix}": '
            "add --rename for the FASTA to match"
        )


def _junction_cells(line: str) -> list[str]:
    """Tabs and blanks may mix, as in splitcode, but an empty cell between tabs keeps its place."""
    if "\t" not in line:
        return words(line)
    return [word for cell in by_separator(line.strip(), "\t") for word in cell.split() or [""]]


def _read_junctions(path: str) -> dict[str, list[tuple[int, int, int]]]:
    """STAR's SJ.out.tab: the first and the last base of each intron, from 1. Each comes with its line."""

    def is_row(line: str) -> bool:
        return any(map(str.isdecimal, words(line)[1:3]))

    junctions = defaultdict(list)
    for number, line in read_lines(path, is_row):
        if not is_comment(line):
            name, *bounds = _junction_cells(line)[:3]
            if len(bounds) < 2 or not all(bound.isdecimal() and len(bound) < 20 for bound in bounds):
                raise DataError(
                    f"{path}:{number}: expected a chromosome, and the first and last base of an intron"
                )
            junctions[name].append((int(bounds[0]), int(bounds[1]), number))
    if not junctions:
        warn(f"{path}: lists no junction")
    return junctions


def _lift_junctions(genome: str, table: str, flank: int, options: LiftOptions, outputs: Outputs) -> None:
    output, junctions = MaybeGzipped(outputs, options.kmer_output or STANDARD_STREAM), _read_junctions(table)
    labels, names, records = options.window_names(), [], []
    for name, sequence in read_genome(genome):
        names.append(name)
        for first, last, line in sorted(junctions.get(name, ()), key=lambda junction: junction[0]):
            if not 1 <= first <= last <= len(sequence):
                raise DataError(
                    f"{table}:{line}: {first}-{last} is not within {name}, of {len(sequence):,} bases"
                )
            header = f"{next(labels)} {name}:{first}-{last}".lstrip(" ")
            window = sequence[max(first - 1 - flank, 0) : first - 1] + sequence[last : last + flank]
            records.append(b">%b\n%b\n" % (encode(header), bytes(window)))
    if junctions and junctions.keys().isdisjoint(names):
        explain_unknown(genome, table, names, list(junctions))
    if lost := sum(len(junctions[name]) for name in junctions.keys() - names):
        warn(f"{table}: {lost:,} junctions are left out, because {genome} lacks their chromosomes")
    output.write(b"".join(records))


def lift(arguments: Sequence[str], options: LiftOptions) -> None:
    options.check()
    if len(arguments) != 3 - options.kmer_sj:
        raise UsageError("--lift takes GENOME.fa VARIANTS.vcf SAMPLE, or with --kmer-sj GENOME.fa SJ.out.tab")
    require_inputs(inputs := [*arguments[:2], *filter(None, [options.ref_gtf])])
    with Outputs(inputs) as outputs:
        if options.kmer_sj and options.kmer_length:
            _lift_junctions(arguments[0], arguments[1], options.kmer_length - 1, options, outputs)
        else:
            _lift_variants(arguments[0], arguments[1], arguments[2], options, outputs)
