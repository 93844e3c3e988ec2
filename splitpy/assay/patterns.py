"""Extraction patterns and next/previous rules, from their parse trees to the model."""

import re
from typing import Any

from splitpy.assay import values
from splitpy.assay.draft import Word
from splitpy.assay.grammar import load_grammar, parse_word
from splitpy.assay.model import END_OF_READ, Content, Extraction, Form, Neighbour, Position, Reference

_SPECIAL_CONTENT = {"*": Content.ALL_TAGS, ":": Content.NAME_FIELD, "(barcode)": Content.BARCODE}


def _parse(start: str, word: Word, expected: str) -> Any:
    return parse_word(load_grammar("references", "patterns", "neighbour"), start, word, expected)


def _part(word: Word, token: Any) -> Word:
    return Word(str(token), word.place.shifted(token.start_pos))


def _count(word: Word, token: Any, what: str, least: int = 0) -> int:
    return 0 if token is None else values.number(_part(word, token), what, least)


def _reference(word: Word, tree: Any) -> Reference:
    name = _part(word, tree.children[-1])
    return Reference(name.text.strip(), tree.data.startswith("group"), name.place)


def parse_neighbour(word: Word) -> Neighbour:
    tree, least, most = _parse("neighbour", word, "{tag} or {{group}}, then a gap such as 6-12").children
    gap = _count(word, least, "the gap")
    return Neighbour(_reference(word, tree), gap, most and _count(word, most, "the largest gap", gap))


def _anchor(word: Word, tree: Any, files: int) -> tuple[Reference | Position | None, int]:
    if tree is None:
        return None, 0
    if tree.data != "position_anchor":
        reference, gap = tree.children if tree.data == "tag_anchor" else reversed(tree.children)
        return _reference(word, reference), _count(word, gap, "the gap")
    part = _part(word, tree.children[0])
    file, offset = values.numbers(part, file=(0, 0), position=(END_OF_READ, END_OF_READ))
    return Position(values.check_file(part, file, files), offset), 0


def _output_name(word: Word) -> str:
    if ".." in word.text.split("/") or word.text.endswith("/") or re.search(r"[\x00-\x1f\x7f]", word.text):
        raise word.place.error(f"{word.text!r} cannot name an extraction, because it also names its file")
    return word.text


def _check_anchors(extraction: Extraction) -> None:
    left, right, error = extraction.left, extraction.right, extraction.place.error
    if left is None and right is None:
        raise error(
            f"<{extraction.output}> needs a tag or a position beside it, as in 0:0<{extraction.output}[8]>"
        )
    if (left is None or right is None) and extraction.lengths is None:
        raise error(
            f"<{extraction.output}> has one anchor, so it needs a length, as in <{extraction.output}[8]>"
        )
    if isinstance(left, Position):
        if left.offset == END_OF_READ:
            raise error(f"<{extraction.output}> cannot start at the end of the read")
        if isinstance(right, Position) and (left.file != right.file or 0 <= right.offset <= left.offset):
            raise error(f"<{extraction.output}> must end after its start, in the same file")


def _extraction(word: Word, tree: Any, files: int) -> Extraction:
    left_tree, orientation, prefix, suffix, output, lengths, inner, right_tree = tree.children
    name = _part(word, output)
    left, left_gap = _anchor(word, left_tree, files)
    right, right_gap = _anchor(word, right_tree, files)
    content, form = Content.BASES, Form.CONFIGURED
    if inner is not None:
        if left or right:
            raise name.place.error(
                f"<{name.text}> names its content, so it takes no tag or position beside it"
            )
        reference, form = _reference(word, inner), Form(inner.children[0] or "")
        special = ":" if reference.name.startswith(":") else reference.name
        content = _SPECIAL_CONTENT.get(special, Content.TAG)
        left = reference if content is Content.TAG else None
    if lengths is not None:
        shortest = _count(word, lengths.children[0], "the length", 1)
        lengths = shortest, _count(word, lengths.children[1], "the largest length", shortest) or shortest
    extraction = Extraction(
        _output_name(name),
        content,
        left,
        right,
        left_gap,
        right_gap,
        lengths,
        form,
        reverse=orientation in ("~", "~r~"),
        complement=orientation in ("~", "~c~"),
        prefix=(prefix or "").strip("^"),
        suffix=(suffix or "").strip("^"),
        place=name.place,
    )
    if content is Content.BASES:
        _check_anchors(extraction)
    return extraction


def parse_extractions(word: Word, files: int) -> list[Extraction]:
    tree = _parse("patterns", word, "a pattern such as {tag}<umi[8]> or 0:0<cdna>0:-1")
    return [_extraction(word, pattern, files) for pattern in tree.children]
