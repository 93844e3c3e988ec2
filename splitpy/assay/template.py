"""`align: true`: a drawing as the template that long reads are aligned to, and as the read that results."""

from dataclasses import replace

from splitpy.assay.model import Piece, Place, Template
from splitpy.assay.parts import Element
from splitpy.assay.rows import TagReader

MOST_TAGS = 10_000  # each is aligned to each read
LONGEST_TEMPLATE = 1000


def _piece(element: Element, reader: TagReader) -> Piece:
    error = element.fields[element.kind].place.error
    for key in (key for key in ("within", "mismatches", "indels", "tag") if key in element.fields):
        raise element.fields[key].place.error(
            f"align has no use for {key}: parts lie side by side, and `errors` counts errors of any kind"
        )
    if element.kind == "cdna" or not element.length.is_fixed:
        raise error("align needs parts of fixed lengths, with a cdna at one end")
    sequences = tuple(
        sequence.upper()
        for choice in element.choices
        for sequence in (
            reader.list_named(choice.tags._replace(text=choice.tags.text[:-1]))
            if choice.tags.text.endswith("$")
            else choice.tags.text.split("/")
        )
        if isinstance(sequence, str)
    )
    is_linker, length, errors = element.kind == "linker", element.length.least, element.number("errors")
    if len(sequences) > (1 if is_linker else MOST_TAGS):
        raise error(f"align takes one sequence for a linker, and at most {MOST_TAGS:,} for a barcode")
    if errors and 2 * errors >= length:
        raise element.fields["errors"].place.error(f"{errors} errors in {length} bases would match anywhere")
    return Piece(length, sequences, errors, is_linker)


def straighten(
    by_file: list[list[Element]], place: Place, reader: TagReader
) -> tuple[Template, list[list[Element]]]:
    """The template, and the drawing of an aligned read: its parts free of errors, and then its cDNA."""
    if len(by_file) != 1:
        raise place.error(f"align is for single long reads, but {len(by_file)} reads are drawn")
    elements = list(by_file[0])
    for end in (0, -1):  # bases around the parts go without saying
        if elements and elements[end].kind == "skip" and not elements[end].length.is_fixed:
            elements.pop(end)
    cdna_first = bool(elements) and elements[0].kind == "cdna"
    cdna = [elements.pop(-1 + cdna_first)] if cdna_first or (elements and elements[-1].kind == "cdna") else []
    pieces = tuple(_piece(element, reader) for element in elements)
    if not any(piece.is_linker for piece in pieces):
        raise place.error("align needs a linker to find the other parts by")
    if sum(piece.length for piece in pieces) > LONGEST_TEMPLATE:
        raise place.error(f"align takes parts of at most {LONGEST_TEMPLATE:,} bases in all")
    exact = [
        replace(element, fields={key: value for key, value in element.fields.items() if key != "errors"})
        for element in elements
    ]
    return Template(pieces, cdna_first), [exact + cdna]
