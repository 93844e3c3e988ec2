"""Drafts to a validated Assay."""

from splitpy.assay import values
from splitpy.assay.draft import Draft, Word
from splitpy.assay.model import (
    Assay,
    Content,
    Extraction,
    Finds,
    Insertion,
    QualityTrim,
    Reference,
    Selection,
    Stage,
    Tag,
)
from splitpy.assay.names import Names
from splitpy.assay.patterns import parse_extractions
from splitpy.assay.rows import TagReader, finds, warn_of_odd_counts
from splitpy.core.errors import warn

# These hold from the level that sets them down.
_INHERITED = ("phred64", "min-delta", "barcode-encode", "sub-barcode-encode", "sub-assign")


def _group_finds(draft: Draft) -> dict[str, Finds]:
    idle = [row for row in draft.rows if "groups" not in row and any(finds(row, "minFindsG", "maxFindsG"))]
    if idle:
        warn(f"{idle[0]['tags'].place}: minFindsG and maxFindsG do nothing for a tag without a group")
    limits: dict[str, Finds] = {}
    for row in (row for row in draft.rows if "groups" in row):
        given = finds(row, "minFindsG", "maxFindsG")
        group = row["groups"].text
        known = limits.get(group, Finds())
        for column, old, new in zip(("minFindsG", "maxFindsG"), known, given, strict=True):
            if old and new and old != new:
                raise row[column].place.error(f'group "{group}" has {column} {new} here, but {old} above')
        limits[group] = Finds(given.least or known.least, given.most or known.most)
    return limits


def _stop_after(draft: Draft, limits: dict[str, Finds]) -> int:
    """Where every tag has a maxFindsG, splitcode ends the search after as many matches as these add up to."""
    if word := draft.get("stop-after"):
        return values.number(word, "stop-after")
    for row in draft.rows:
        given = finds(row, "minFindsG", "maxFindsG")
        if "groups" not in row or not limits[row["groups"].text].most or (given.least and not given.most):
            return 0
    return min(sum(limit.most for limit in limits.values()), values.LARGEST)


def _selections(draft: Draft, name: str, names: Names) -> tuple[Selection, ...]:
    selections: dict[tuple[str, ...], Selection] = {}
    for line in draft.lists.get(name, ()):
        words = [word for word in line.names.split_on(",") if word.text]
        for word in words:
            names.number_of(Reference(word.text, name.endswith("-grp"), word.place))
        key = tuple(word.text for word in words)
        if key in selections:
            raise line.names.place.error(f'"{line.names.text}" is already listed, at {selections[key].place}')
        if line.route and name.startswith("remove"):
            raise line.names.place.error(f'a remove list takes no output name, but has "{line.route}"')
        selections[key] = Selection(key, line.route, line.names.place)
    return tuple(selections.values())


def _quality_trim(draft: Draft) -> QualityTrim:
    threshold = draft.get("qtrim")
    switches = [draft.get(name) for name in ("qtrim-5", "qtrim-3", "qtrim-pre", "qtrim-naive")]
    trim = QualityTrim(values.number(threshold, "qtrim") if threshold else -1, *map(bool, switches))
    given = next(filter(None, [threshold, *switches]), None)
    if given and not ((trim.five_prime or trim.three_prime) and (threshold or trim.naive)):
        warn(f"{given.place}: nothing is trimmed by quality: that needs qtrim, and qtrim-5 or qtrim-3")
    return trim


def _insertions(draft: Draft, files: int, extractions: list[Extraction]) -> tuple[Insertion, ...]:
    random, from_name = draft.get("random"), draft.get("from-name")
    insertions = [values.random_bases(random, files)] if random else []
    if from_name:
        insertions += [values.name_field(word, files) for word in from_name.split_on(";") if word.text]
    offered = sum(insertion.position is None for insertion in insertions)
    takers = [extraction for extraction in extractions if extraction.content is Content.NAME_FIELD]
    if takers[offered:]:
        raise takers[offered].place.error("each {:} needs a from-name or random entry with position -1")
    if offered > len(takers) and (given := from_name or random):
        warn(
            f"{given.place}: an entry with position -1 does nothing without an extraction such as <umi{{:}}>"
        )
    return tuple(insertions)


def _unchained(draft: Draft, extractions: list[Extraction]) -> frozenset[str]:
    outputs = frozenset(extraction.output for extraction in extractions)
    directives = draft.directives.get("no-chain", [])
    listed = [word for directive in directives for word in directive.split_on(",") if word.text]
    for word in listed:
        if word.text not in outputs:
            warn(f'{word.place}: no extraction is called "{word.text}"')
    return outputs & {word.text for word in listed} if listed or not directives else outputs


def _groups(word: Word | None) -> tuple[Reference, ...]:
    return tuple(Reference(part.text, True, part.place) for part in word.split_on(",")) if word else ()


def _check_references(stage: Stage, names: Names) -> None:
    neighbours = [rule.reference for tag in stage.tags for rule in (tag.next, tag.previous) if rule]
    anchors = [anchor for extraction in stage.extractions for anchor in (extraction.left, extraction.right)]
    for reference in (*neighbours, *anchors, *stage.encode, *stage.sub_encode):
        if isinstance(reference, Reference):
            names.number_of(reference)
    remaining = iter(stage.encode)
    for group in stage.sub_encode:
        if group not in remaining:
            raise group.place.error(
                "sub-barcode-encode must take groups of barcode-encode, in the same order"
            )
        if stage.sub_assign:
            raise group.place.error("sub-barcode-encode cannot be used with sub-assign")
    for kept, removed in ((stage.keep, stage.remove), (stage.keep_groups, stage.remove_groups)):
        places = {selection.names: selection.place for selection in kept}
        for selection in removed:
            if selection.names in places:
                raise selection.place.error(f"this line is also kept, at {places[selection.names]}")


def _per_file(draft: Draft, name: str, files: int) -> list[Word]:
    word = draft.get(name)
    return values.one_for_each_file(word, files) if word else []


def _trims(draft: Draft, name: str, files: int) -> tuple[int, ...]:
    return tuple(values.number(word, name) if word.text else 0 for word in _per_file(draft, name, files))


def _stage(draft: Draft, files: int, inherited: dict[str, Word], tags: tuple[Tag, ...]) -> Stage:
    names = Names(tags)
    warn_of_odd_counts(draft.rows)
    limits = _group_finds(draft)
    extractions = [
        extraction
        for word in draft.directives.get("extract", ())
        for extraction in parse_extractions(word, files)
    ]
    assign = draft.get("assign")
    if assign and not tags:
        raise assign.place.error("there are no tags to assign barcodes from")
    barcoding = inherited if assign else {}
    subset = barcoding["sub-assign"].split_on(",") if "sub-assign" in barcoding else []
    stage = Stage(
        files,
        tags,
        group_finds=tuple((group, limit) for group, limit in limits.items() if any(limit)),
        stop_after=_stop_after(draft, limits),
        min_delta=values.number(inherited["min-delta"], "min-delta") if "min-delta" in inherited else None,
        extractions=tuple(extractions),
        unchained=_unchained(draft, extractions),
        insertions=_insertions(draft, files, extractions),
        trim5=_trims(draft, "trim-5", files),
        trim3=_trims(draft, "trim-3", files),
        lengths=tuple(map(values.length_limits, _per_file(draft, "filter-len", files))),
        quality_trim=_quality_trim(draft),
        phred64="phred64" in inherited,
        keep=_selections(draft, "keep", names),
        remove=_selections(draft, "remove", names),
        keep_groups=_selections(draft, "keep-grp", names),
        remove_groups=_selections(draft, "remove-grp", names),
        assign=bool(assign),
        encode=_groups(barcoding.get("barcode-encode")),
        sub_encode=_groups(barcoding.get("sub-barcode-encode")),
        sub_assign=tuple(sorted({values.number(word, "sub-assign") for word in subset})),
        x_only="x-only" in draft.directives,
        no_tags="no-tags" in draft.directives,
    )
    _check_references(stage, names)
    return stage


def _prefix(drafts: list[Draft]) -> str:
    words = [word for draft in drafts if (word := draft.get("prefix"))]
    if words[1:]:
        raise words[1].place.error(f"prefix is already set, by {words[0].place}")
    return values.bases(words[0], "the prefix") if words else ""


def build_assay(drafts: list[Draft], files: int, reader: TagReader) -> Assay:
    stages: list[Stage] = []
    inherited: dict[str, Word] = {}
    unused: dict[str, Word] = {}
    for draft in drafts:
        for name in ("from-name", "random"):
            if stages and (word := draft.get(name)):
                raise word.place.error(f"{name} belongs before the first @nest")
        own = {name: word for name in _INHERITED if (word := draft.get(name))}
        inherited |= own
        unused = {} if draft.get("assign") else unused | own
        stage_files = stages[-1].files_passed_on if stages else files
        if not stage_files:
            x_only = drafts[len(stages) - 1].directives["x-only"][0]
            raise x_only.place.error("x-only leaves nothing for the next level: extract something")
        tags = tuple(tag for row in draft.rows for tag in reader.tags(row, stage_files))
        stages.append(_stage(draft, stage_files, inherited, tags))
    for name, word in unused.items():
        if name not in ("phred64", "min-delta"):
            warn(f"{word.place}: {name} does nothing without --assign or @assign")
    return Assay(files, tuple(stages), prefix=_prefix(drafts))
