"""`splitpy ref`: from genomes and their annotations to targets, a transcript-to-gene table and an index."""

import contextlib
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from splitpy.core.errors import UsageError, note, warn
from splitpy.core.outputs import Output, Outputs, StrPath, listed
from splitpy.core.staging import Scratch
from splitpy.formats.bgzf import MaybeGzipped
from splitpy.formats.fasta import read_fasta, write_record
from splitpy.formats.streams import require_inputs
from splitpy.formats.text import encode
from splitpy.index.store import Index
from splitpy.reference.extract import extract_targets
from splitpy.reference.files import TargetFiles, TargetNames
from splitpy.reference.filters import AttributeFilter
from splitpy.reference.genes import read_genes
from splitpy.reference.haplotypes import Haplotype
from splitpy.reference.variants import Choices, Variants
from splitpy.workflows.index import build_index

WORKFLOWS = ("standard", "nac", "custom")
_OF_A_DIPLOID = Choices(diploid=True, passed_only=True, trusts_phase_only=True)


def write_targets(
    outputs: Outputs,
    *,
    genomes: Sequence[StrPath],
    annotations: Sequence[StrPath],
    t2g: StrPath,
    cdna: StrPath,
    nascent: StrPath | None = None,
    cdna_names: StrPath | None = None,
    nascent_names: StrPath | None = None,
    include: Iterable[tuple[str, str]] = (),
    exclude: Iterable[tuple[str, str]] = (),
    make_unique: bool = False,
    verbose: bool = False,
    variants: Variants | None = None,
) -> list[Output]:
    """Write the spliced transcripts and, if `nascent` names a file, the whole genes. Returns those files."""
    chosen = AttributeFilter(include, exclude)
    names = TargetNames(make_unique=make_unique, nascent=nascent is not None)
    table = MaybeGzipped(outputs, t2g)
    kinds = [TargetFiles(outputs, cdna, cdna_names)]
    if nascent is not None:
        kinds.append(TargetFiles(outputs, nascent, nascent_names))
    for genome, annotation in zip(genomes, annotations, strict=True):
        genes = read_genes(annotation, chosen)
        names.start_genome(annotation, genes)
        chromosome = None
        for target in extract_targets(
            genome, annotation, genes, nascent=nascent is not None, variants=variants
        ):
            if verbose and chromosome != (chromosome := target.gene.chromosome):
                note(f"{genome}: extracting the genes of {chromosome}")
            kinds[target.transcript is None].add(names.name(target), target)
    for files in kinds:
        files.finish()
        table.write(encode("".join(files.rows)))
    if names.repeats:
        warn(f'{names.repeats.total():,} repeated names are numbered, as "{next(iter(names.repeats))}_1"')
    genes_too = f" and {len(kinds[1].rows):,} whole genes" if nascent is not None else ""
    note(f"extracted {len(kinds[0].rows):,} transcripts{genes_too}")
    return [files.fasta.output for files in kinds]


def _write_haplotypes(genome: StrPath, variants: Variants, folder: Path) -> str:
    """As the D-list, so that it rejects the unspliced reads of either allele alike."""
    with Outputs() as outputs:
        fasta = outputs.open(folder / "haplotypes.fa")
        for record in read_fasta(genome):
            variants.check_bases(genome, record.name, record.sequence)
            one, other = variants.edits_of(record.name)
            for edits in [one] if one == other else [one, other]:
                write_record(fasta.write, record.name, Haplotype(edits).sequence(record.sequence))
    return fasta.path


def _write_own_genes(index: StrPath, t2g: StrPath) -> None:
    """Each target is a gene, as kb has it for proteins."""
    with Outputs() as outputs:
        MaybeGzipped(outputs, t2g).write(
            encode("".join(f"{name}\t{name}\n" for name in Index(index).target_names))
        )


def _check_flags(workflow: str, needed: dict[str, object], unused: dict[str, object]) -> None:
    if absent := [flag for flag, value in needed.items() if not value]:
        raise UsageError(f"the {workflow} workflow needs {', '.join(absent)}")
    if extra := [flag for flag, value in unused.items() if value]:
        raise UsageError(f"the {workflow} workflow has no use for {', '.join(extra)}")


def _check_files(read: Sequence[StrPath], read_again: Sequence[StrPath], written: Sequence[StrPath]) -> None:
    """Find now what would otherwise stop the job after its first, long step."""
    require_inputs(dict.fromkeys([*read, *read_again]))
    for path in read_again:
        if path in read and not os.path.isfile(path):
            raise UsageError(
                f"{path} is read again as the D-list, so it must be a file: or give --d-list None"
            )
    taken = {os.path.realpath(path) for path in (*read, *read_again)}
    for path in written:
        if (real := os.path.realpath(path)) in taken and real != os.devnull:
            raise UsageError(f"{path} is named twice: give each input and output its own name")
        taken.add(real)


def _is_due(what: str, paths: Sequence[StrPath], overwrite: bool) -> bool:
    if paths and not overwrite and all(map(os.path.isfile, paths)):
        note(f"keeping {what} in {', '.join(map(str, paths))}: --overwrite would make it again")
        return False
    return bool(paths)


def build_reference(
    *,
    genomes: StrPath | Sequence[StrPath],
    annotations: StrPath | Sequence[StrPath] = (),
    index: StrPath | None,
    workflow: str = "standard",
    t2g: StrPath | None = None,
    cdna: StrPath | None = None,
    nascent: StrPath | None = None,
    cdna_names: StrPath | None = None,
    nascent_names: StrPath | None = None,
    include: Sequence[tuple[str, str]] = (),
    exclude: Sequence[tuple[str, str]] = (),
    d_list: StrPath | Sequence[StrPath] | None = None,
    make_unique: bool = False,
    distinguish: bool = False,
    aa: bool = False,
    vcf: StrPath | None = None,
    sample: str | None = None,
    overwrite: bool = False,
    verbose: bool = False,
    **index_options: Any,
) -> None:
    """Write the targets, then the index unless that is None. A step whose files exist needs `overwrite`.

    genomes: in the custom workflow, the targets themselves.
    aa: the genomes are proteins, which are indexed as they are.
    vcf: with its `sample`, gives each target once for each haplotype.
    d_list: by default the genomes, and in the custom workflow none.
    index_options: those of `build_index`, such as k and threads.
    """
    genomes, annotations = listed(genomes), listed(annotations)
    of_nac = {"-f2": nascent, "-c1": cdna_names, "-c2": nascent_names}
    of_genomes = {"an annotation": annotations, "-g": t2g, "-f1": cdna}
    filters = {"--include-attribute": include, "--exclude-attribute": exclude}
    if sample is not None and vcf is None:
        raise UsageError("--sample needs --vcf")
    if vcf is not None and (len(genomes), len(annotations)) != (1, 1):
        raise UsageError("--vcf takes one genome and its annotation")
    match workflow:
        case "standard" if aa:
            _check_flags(
                "--aa", {"an index to write": index}, {"an annotation": annotations, **of_nac, **filters}
            )
            if cdna:  # scripts for kb ref pass it
                warn("with --aa the proteins are indexed as they are, so -f1 is not used")
                cdna = None
        case "standard":
            _check_flags(workflow, {**of_genomes}, {**of_nac, "--distinguish": distinguish})
        case "nac":
            _check_flags(workflow, {**of_genomes, **of_nac}, {"--distinguish": distinguish, "--aa": aa})
        case "custom":
            _check_flags(
                workflow, {"an index to write": index}, {"an annotation": annotations, **of_nac, **filters}
            )
            if t2g or cdna:  # scripts for kb ref pass them
                warn("the custom workflow writes only the index, so -g and -f1 are not used")
                t2g = cdna = None
        case _:
            raise UsageError(f'the workflow "{workflow}" is not implemented: choose {", ".join(WORKFLOWS)}')
    if annotations and len(genomes) != len(annotations):
        raise UsageError(
            f"there are {len(genomes)} genomes and {len(annotations)} annotations: give one for each"
        )
    if d_list is None:
        d_list = genomes if annotations and index is not None else ()
    d_list = listed(d_list)
    tables = [path for path in (t2g, cdna, nascent, cdna_names, nascent_names) if path]
    indexes = [] if index is None else [index]
    if "" in indexes:
        raise UsageError("-i is empty: name the index, or give NONE for none")
    _check_files([*genomes, *annotations, *listed(vcf or ())], d_list, tables + indexes)

    extracting = _is_due("the reference", tables, overwrite)
    indexing = _is_due("the index", indexes, overwrite)
    targets = [path for path in (cdna, nascent) if path] or list(genomes)
    is_personal = vcf is not None and (extracting or (indexing and d_list == genomes))
    variants = Variants(vcf, sample, _OF_A_DIPLOID) if vcf is not None and is_personal else None
    with contextlib.ExitStack() as publishing:
        if extracting and t2g and cdna:
            fastas = write_targets(
                publishing.enter_context(Outputs([*genomes, *annotations])),
                genomes=genomes,
                annotations=annotations,
                t2g=t2g,
                cdna=cdna,
                nascent=nascent,
                cdna_names=cdna_names,
                nascent_names=nascent_names,
                include=include,
                exclude=exclude,
                make_unique=make_unique,
                verbose=verbose,
                variants=variants,
            )
            if variants:
                variants.report()
            # An earlier index keeps its own tables until the new one is whole. Otherwise they can stay.
            if indexing and os.path.exists(indexes[0]):
                targets = [fasta.readable() for fasta in fastas]
            else:
                publishing.close()
        if indexing:
            if variants and d_list == genomes:
                folder = index_options.get("temporary") or os.path.dirname(os.path.abspath(indexes[0]))
                d_list = [
                    _write_haplotypes(genomes[0], variants, publishing.enter_context(Scratch(folder)).path)
                ]
            index_options |= {
                "d_list": d_list,
                "make_unique": make_unique,
                "distinguish": distinguish,
                "aa": aa,
            }
            summary = build_index(targets, index=indexes[0], **index_options)
            note(f"indexed {summary.kmers:,} k-mers of {summary.targets:,} targets")
    if aa and t2g and extracting:
        _write_own_genes(indexes[0], t2g)
    elif indexes and extracting and not indexing:
        warn(f"{index} is older than the targets just written, and may not match them")
