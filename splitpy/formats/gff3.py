"""GFF3, whose features name their parents, as the rows that the same annotation has in GTF.

Whatever has exons is a transcript, and its topmost ancestor is its gene.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple
from urllib.parse import unquote

from splitpy.core.errors import DataError
from splitpy.core.outputs import StrPath
from splitpy.formats.annotation import (
    EXON,
    GENE,
    PART_OF_AN_EXON,
    TRANSCRIPT,
    Attributes,
    Line,
    Locus,
    Row,
    locus_of,
)

_ATTRIBUTE = re.compile(r'([^\s;=]+)\s*=\s*(?:"([^"]*)"(?=\s*(?:;|$))|([^;]*))')
_EXON_KINDS = ("exon", "pseudogenic_exon")
_GENE_KIND = re.compile("(.*_|pseudo)?gene")
_TRANSCRIPT_KIND = re.compile(".*(RNA|transcript)")
_LEAF_KIND = re.compile(".*UTR|.*_codon|intron|biological_region|.*match")
_PARENT = re.compile("Parent=([^;]*)")
_ID_PREFIX = re.compile("^(gene|transcript):|^(gene|rna)-")  # added by Ensembl and by NCBI


class _Names(NamedTuple):
    id: str
    version: str
    name: str


class _Feature(NamedTuple):
    kind: str
    locus: Locus
    attributes: Attributes
    id: str
    parents: list[str]
    names: tuple[_Names, _Names] | None  # as a gene and as a transcript; None where an exon gives none


def is_gff3(line: Line) -> bool:
    return bool(_ATTRIBUTE.match(line.attributes))


def _decoded(value: str) -> str:
    return unquote(value.strip(), errors="surrogateescape")


def _names(values: dict[str, str], own_id: str, level: str, *name_keys: str) -> _Names:
    def first(*keys: str) -> str:
        return _decoded(next((values[key] for key in keys if values.get(key)), ""))

    return _Names(
        first(f"{level}_id") or _ID_PREFIX.sub("", own_id),
        first(f"{level}_version", "version"),
        first(*name_keys),
    )


def _parse(path: StrPath, line: Line, keys: Collection[str]) -> _Feature:
    values = {key: quoted or bare for key, quoted, bare in _ATTRIBUTE.findall(line.attributes)}
    wanted = [(key, _decoded(value)) for key in keys if key in values for value in values[key].split(",")]
    own_id = _decoded(values.get("ID", ""))
    parents = [_decoded(parent) for parent in values.get("Parent", "").split(",") if parent.strip()]
    if line.kind not in _EXON_KINDS:
        as_gene = _names(values, own_id, GENE, "gene_name", "Name", "gene")
        names = as_gene, _names(values, own_id, TRANSCRIPT, "transcript_name", "Name")
    elif "gene_id" in values or not parents:  # in case the file has nothing but exons
        values.pop("version", None)
        names = _names(values, "", GENE, "gene_name"), _names(values, "", TRANSCRIPT, "transcript_name")
    else:
        names = None
    locus = locus_of(path, line)
    if "%" in locus.chromosome:
        locus = locus._replace(chromosome=_decoded(locus.chromosome))
    return _Feature(line.kind, locus, frozenset(wanted), own_id, parents, names)


def _features(path: StrPath, lines: Iterable[Line], keys: Collection[str]) -> list[_Feature]:
    """With the coding and untranslated parts of a transcript as its exons, if it has no others."""
    features: list[_Feature] = []
    parts: list[Line] = []
    with_exons: set[str] = set()
    for line in lines:
        if PART_OF_AN_EXON.fullmatch(line.kind):
            parent = _PARENT.search(line.attributes)
            parts += [line] if parent and parent[1] not in with_exons else []
        elif not _LEAF_KIND.fullmatch(line.kind):
            features.append(_parse(path, line, keys))
            with_exons.update(features[-1].parents if line.kind in _EXON_KINDS else ())
    bare = {feature.id for feature in features if _TRANSCRIPT_KIND.fullmatch(feature.kind)} - with_exons
    for part in (_parse(path, line, keys) for line in parts if bare):
        if parents := [parent for parent in part.parents if parent in bare]:
            features.append(part._replace(kind=EXON, parents=parents))
    return features


def gff3_rows(path: StrPath, lines: Iterable[Line], keys: Collection[str]) -> Iterator[Row]:
    """`keys` are the attributes to keep. A parent may come after its children."""
    features = _features(path, lines, keys)
    by_id = {feature.id: feature for feature in features if feature.id and feature.kind not in _EXON_KINDS}
    with_exons = {parent for feature in features if feature.kind in _EXON_KINDS for parent in feature.parents}
    nothing = _Names("", "", "")

    def gene_of(feature: _Feature) -> _Names:
        for _ in range(100):
            assert feature.names
            if not feature.parents:
                return feature.names[0]
            if feature.parents[0] not in by_id:
                return nothing._replace(id=_ID_PREFIX.sub("", feature.parents[0]))
            feature = by_id[feature.parents[0]]
        raise DataError(f'{path}:{feature.locus.line}: "{feature.id}" is its own ancestor')

    def names_for_exon(exon: _Feature, parent: str) -> tuple[_Names, _Names]:
        if (transcript := by_id.get(parent)) and transcript.names:
            return gene_of(transcript), transcript.names[1]
        gene, own = exon.names or (nothing, nothing)
        return gene, own._replace(id=own.id or _ID_PREFIX.sub("", parent))

    for feature in features:
        facts = feature.locus, feature.attributes
        if feature.kind in _EXON_KINDS:
            for parent in feature.parents or [""]:
                gene, transcript = names_for_exon(feature, parent)
                yield Row(EXON, *facts, *gene, *transcript)
        elif feature.names:
            if not feature.parents and _GENE_KIND.fullmatch(feature.kind):
                yield Row(GENE, *facts, *feature.names[0])
            if feature.id in with_exons or _TRANSCRIPT_KIND.fullmatch(feature.kind):
                yield Row(TRANSCRIPT, *facts, *gene_of(feature), *feature.names[1])
