"""A drawing as `--assay` runs it: a barcode that is the same in every run, the UMI and the cDNA."""

from dataclasses import replace

from splitpy.assay.drawing import Drawing
from splitpy.assay.layout import Layout, Part, Strand
from splitpy.assay.model import ANY_FILE, Assay, Content, Extraction, Reference, Round, Stage, Tag
from splitpy.assay.parts import Element
from splitpy.assay.reformat import BARCODE, UMI
from splitpy.assay.wells import name_at, plate_shape, well_place
from splitpy.core.dna import encode_barcode
from splitpy.formats.bus import MOST_BASES

_MOST_SPELLED = 24  # a longer barcode would leave too little room for the numbers of subpools
_SHORTEST_PSEUDOBARCODE = 16
_MOST_TAGS_NAMED = 1 << 16  # a longer list is an on-list of droplets, not a round of wells


def _strand_and_pairing(cdnas: list[Element]) -> tuple[Strand, bool]:
    strands = [Strand(cdna.fields["cdna"].word().text) for cdna in cdnas]
    is_two = len({cdna.name.text for cdna in cdnas}) == 2
    return strands[0], is_two and (strands[0] != strands[1] or strands[0] is Strand.UNSTRANDED)


def _fixed_layout(drawing: Drawing) -> Layout | None:
    """Where every part has its own place in the raw reads, these are mapped as they are."""
    parts: dict[str, list[Part]] = {"barcode": [], "umi": [], "cdna": [], "skip": []}
    for file, elements in enumerate(drawing.by_file):
        start = 0
        for element in elements:
            is_open = element.length == (0, float("inf")) and element is elements[-1]
            if element.choices or "min" in element.fields or not (element.length.is_fixed or is_open):
                return None
            length = element.number("max", 1) or element.length.least + len(element.tag)
            if length or is_open:
                parts[element.kind].append(Part(file, start, start + length if length else None))
            start += length
    cdnas, umis = drawing.of_kind("cdna"), drawing.of_kind("umi")
    if len({cdna.name.text for cdna in cdnas}) < len(cdnas):  # they are to be stitched
        return None
    barcode, umi, cdna = (tuple(parts[kind]) for kind in ("barcode", "umi", "cdna"))
    return Layout(cdna, barcode, umi, *_strand_and_pairing(cdnas), umis[0].tag if umis else "")


def _length(elements: list[Element]) -> int | None:
    """Of the parts' extraction, if it is always the same. Tags are spelled as their list has them."""
    total = 0
    for element in elements:
        lengths = {length for choice in element.choices for length in (choice.shortest, choice.longest)}
        if len(lengths or set(element.length)) > 1:
            return None
        total += min(lengths, default=element.length.least)
    return total


def _tags_of(stage: Stage, group: str) -> list[Tag]:
    return [tag for tag in stage.tags if tag.group == group]


def _radix(stage: Stage, group: str) -> int:
    return 1 + sum(len(tag.sequences) for tag in _tags_of(stage, group))


def _with_pseudobarcode(assay: Assay, listed: list[Element]) -> Assay:
    stage = assay.stages[0]
    encode = stage.encode or tuple(Reference(part.name.text, True, part.name.place) for part in listed)
    groups = {group.name for group in encode}
    if not (stage.keep or stage.keep_groups or stage.remove or stage.remove_groups):
        tags = tuple(tag if tag.group in groups else replace(tag, exclude=True) for tag in stage.tags)
        stage = replace(stage, tags=tags)
    combinations = 1
    for group in encode:
        combinations *= _radix(stage, group.name)
    needed = ((combinations - 1).bit_length() + 1) // 2
    length = assay.pseudobarcode or min(max(needed, _SHORTEST_PSEUDOBARCODE), MOST_BASES)
    if needed > length:
        raise encode[0].place.error(
            f"the barcodes have {combinations:,} combinations, which need a pseudobarcode of {needed} bases, "
            f"not {length}"
        )
    return replace(assay, stages=(replace(stage, assign=True, encode=encode),), pseudobarcode=length)


def _wells(element: Element, names: list[str]) -> tuple[dict[str, str], tuple[int, int] | None]:
    """The well of each first tag, and the plate."""
    if wells := element.number("plate", 1):
        plate, error = plate_shape(wells), element.fields["plate"].place.error
        if not plate or plate[0] * plate[1] != wells:
            raise error(f"a plate has 96, 384 or 1536 wells, not {wells}")
        if len(names) > wells:
            raise error(f"{len(names)} tags do not fit on a plate of {wells}: are some for merge?")
        if not all(map(well_place, names)):
            return {name: name_at(*divmod(at, plate[1])) for at, name in enumerate(names)}, plate
    places = [place for name in names if (place := well_place(name))]
    if len(set(places)) < len(names):
        return {name: name for name in names}, None
    rows, columns = (max(axis) + 1 for axis in zip(*places, strict=True))
    plates = filter(None, map(plate_shape, (max(wells, size) for size in (96, 384, 1536))))
    plate = next(shape for shape in plates if rows <= shape[0] and columns <= shape[1])
    return {name: name_at(*place) for name, place in zip(names, places, strict=True)}, plate


def _round(stage: Stage, element: Element, weight: int, span: int) -> Round | None:
    rows = _tags_of(stage, element.name.text)
    if sum(len(row.sequences) for row in rows) > _MOST_TAGS_NAMED:
        return None
    names = [
        f"{row.name}-{at}" if row.numbered else row.name for row in rows for at in range(len(row.sequences))
    ]
    sequences = [sequence for row in rows for sequence in row.sequences]
    first = {name: at for at, name in reversed(list(enumerate(names)))}
    last = {name: at for at, name in enumerate(names)}
    owners = [element.merged.get(name, name) for name in names]
    wells, plate = _wells(element, list(dict.fromkeys(owners)))
    return Round(
        element.name.text,
        tuple(names),
        tuple(sequences),
        tuple(wells[owner] for owner in owners),
        tuple(first[owner] for owner in owners),
        plate,
        tuple(last[name] for name in names) if stage.encode else tuple(map(encode_barcode, sequences)),
        weight,
        len(names) + 1 if stage.encode else 4 ** len(sequences[0]),
        span,
    )


def _rounds(assay: Assay, barcodes: list[Element]) -> tuple[Round, ...]:
    stage, rounds = assay.stages[0], []
    if stage.encode:
        groups = [group.name for group in stage.encode]
        tags = [tag for group in groups for tag in _tags_of(stage, group)]
        as_read = _length([part for part in barcodes if not part.choices])
        # Rows of `tags` that are looked for in several ways have several digits each.
        if as_read is None or any(
            tag.revcomp or tag.partial5 or tag.partial3 or tag.location.file == ANY_FILE for tag in tags
        ):
            return ()
        weight, by_name = 4**as_read, {part.name.text: part for part in barcodes if part.choices}
        for group in groups:
            if group in by_name:
                rounds.append(_round(stage, by_name[group], weight, assay.pseudobarcode + as_read))
            weight *= _radix(stage, group)
    else:
        for at, part in enumerate(barcodes):
            if part.choices:
                weight = 4 ** (_length(barcodes[at + 1 :]) or 0)
                rounds.append(_round(stage, part, weight, _length(barcodes) or 0))
    return tuple(filter(None, rounds))


def _check_lengths(layout: Layout, drawing: Drawing) -> None:
    for kind, parts in (("barcode", layout.barcode), ("umi", layout.umi)):
        length = sum(part.stop - part.start for part in parts if part.stop)
        if length > MOST_BASES:
            raise drawing.of_kind(kind)[0].name.place.error(
                f"the {kind} has {length} bases in all, but a BUS record holds {MOST_BASES}"
            )


def _extracting(assay: Assay, drawing: Drawing) -> Assay:
    """The stage writes the barcode, the UMI and the cDNA, and nothing of the raw reads."""
    stage, barcodes, umis = assay.stages[0], drawing.of_kind("barcode"), drawing.of_kind("umi")
    spelled = [part for part in barcodes if not (stage.encode and part.choices)]
    umi_names = {umi.name.text for umi in umis}
    extractions = [
        *(
            Extraction(BARCODE, Content.TAG, Reference(part.name.text, True))
            for part in spelled
            if part.choices
        ),
        *(replace(one, output=UMI) if one.output in umi_names else one for one in stage.extractions),
    ]
    stage = replace(stage, extractions=tuple(extractions), assign=bool(stage.encode), x_only=True)

    def part(output: str, length: int | None = None) -> Part:
        return Part(stage.assign + stage.outputs.index(output), 0, length)

    length = len(assay.prefix) + assay.pseudobarcode
    skipped = length * bool(stage.sub_encode)
    barcode = [Part(0, skipped, skipped + length)] * stage.assign
    barcode += [part(BARCODE, _length(spelled))] if spelled else []
    cdnas = drawing.of_kind("cdna")
    layout = Layout(
        tuple(map(part, dict.fromkeys(cdna.name.text for cdna in cdnas))),
        tuple(barcode),
        (part(UMI, _length(umis)),) if umis else (),
        *_strand_and_pairing(cdnas),
    )
    return replace(assay, stages=(stage,), layout=layout)


def countable(assay: Assay, drawing: Drawing) -> Assay:
    """`assay` is what the config gives to `split -c`. Without a cdna, only its pseudobarcode is added."""
    stage, barcodes = assay.stages[0], drawing.of_kind("barcode")
    listed, has_cdna = [part for part in barcodes if part.choices], bool(drawing.of_kind("cdna"))
    is_plain = assay.stages == (Stage(stage.files, extractions=stage.extractions, x_only=stage.x_only),)
    layout = _fixed_layout(drawing) if is_plain and has_cdna and not assay.pseudobarcode else None
    for at, umi in enumerate(drawing.of_kind("umi")):
        if "tag" in umi.fields and (at or not layout or not umi.length.is_fixed):
            raise umi.fields["tag"].place.error(
                "a tag is for the first UMI, where all parts have fixed places, and none is searched for"
            )
    if layout:
        _check_lengths(layout, drawing)
        return replace(assay, stages=(), layout=layout)
    if assay.stages[1:]:
        return assay
    is_spelled = (_length(barcodes) or MOST_BASES) <= _MOST_SPELLED and not (stage.encode or assay.prefix)
    if listed and (assay.pseudobarcode or (has_cdna and not is_spelled)):
        assay = _with_pseudobarcode(assay, listed)
    elif not has_cdna:
        return assay
    if has_cdna:
        assay = _extracting(assay, drawing)
        assert assay.layout is not None
        _check_lengths(assay.layout, drawing)
    return replace(assay, rounds=_rounds(assay, barcodes))
