"""The meaning of the short values in cells and directives."""

import re

from splitpy.assay.draft import Word
from splitpy.assay.model import ANY_FILE, CORRECTED, Insertion, Location, Partial, Tolerance
from splitpy.core.errors import warn

LARGEST = 1 << 30
_WHOLE_NUMBER = re.compile(r"([+-]?[0-9]+)(\.0*)?")
_TRUTHS = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}
_RESERVED_IN_NAMES = re.compile(r"[#|()\[\]{}@\x00-\x1f\x7f]")


def number(word: Word, what: str, least: int = 0) -> int:
    whole = _WHOLE_NUMBER.fullmatch(word.text)
    if not whole:
        raise word.place.error(f'{what} must be a whole number, not "{word.text}"')
    if not least <= int(whole[1]) <= LARGEST:
        raise word.place.error(f"{what} must be from {least:,} to {LARGEST:,}, not {whole[1]}")
    return int(whole[1])


def numbers(word: Word, **least_and_default: tuple[int, int]) -> list[int]:
    """Named numbers with colons or commas between them. Any may be left out."""
    parts = word.split_on("," if "," in word.text else ":")
    if len(parts) > len(least_and_default):
        raise word.place.error(f'"{word.text}" has too many parts: expected {":".join(least_and_default)}')
    parts += [Word("", word.place)] * (len(least_and_default) - len(parts))
    return [
        number(part, f'the {what} in "{word.text}"', least) if part.text else default
        for part, (what, (least, default)) in zip(parts, least_and_default.items(), strict=True)
    ]


def truth(word: Word, what: str) -> bool:
    if word.text.lower() not in _TRUTHS:
        raise word.place.error(f'{what} must be 0 or 1, not "{word.text}"')
    return _TRUTHS[word.text.lower()]


def name(word: Word) -> str:
    """A tag's or a group's name. These characters would end its place in a header or a pattern."""
    if reserved := _RESERVED_IN_NAMES.search(word.text):
        raise word.place.shifted(reserved.start()).error(
            f"the name {word.text!r} may not hold {reserved[0]!r}"
        )
    return word.text


def bases(word: Word, what: str, letters: str = "ACGT") -> str:
    if word.text.upper().strip(letters):
        raise word.place.error(f'{what} may hold only {", ".join(letters)}, not "{word.text}"')
    return word.text.upper()


def check_file(word: Word, file: int, files: int) -> int:
    if file >= files:
        raise word.place.error(
            f'"{word.text}" names file {file}, but files are counted from 0 and a read has {files} here '
            "(is -N/--nFastqs set?)"
        )
    return file


def tolerance(word: Word) -> Tolerance:
    mismatches, indels, total = numbers(word, mismatches=(0, 0), indels=(0, 0), total=(0, 0))
    if total and not max(mismatches, indels) <= total <= mismatches + indels:
        span = f"{max(mismatches, indels)} to {mismatches + indels}"
        raise word.place.error(f'the total in "{word.text}" must be from {span} (mismatches:indels:total)')
    return Tolerance(mismatches, indels, total or mismatches + indels)


def location(word: Word, files: int) -> Location:
    file, start, end = numbers(word, file=(ANY_FILE, ANY_FILE), start=(-LARGEST, 0), end=(0, 0))
    if 0 < end <= start:
        raise word.place.error(f'the location "{word.text}" ends before it starts (file:start:end)')
    return Location(check_file(word, file, files), start, end)


def trim(word: Word) -> int | None:
    switch, extra = numbers(word, switch=(0, 0), extra=(-LARGEST, 0))
    if extra and not switch:
        raise word.place.error(f'"{word.text}" gives extra bases, but turns trimming off: write 1:{extra}')
    return extra if switch else None


def partial(word: Word) -> Partial | None:
    if word.text == "0":
        return None
    least, *rate = word.split_on(":")
    if rate[1:] or (rate and not re.fullmatch(r"0?(\.[0-9]*)?", rate[0].text)):
        raise word.place.error(f'expected length:rate with a rate below 1, such as 5:0.1, not "{word.text}"')
    return Partial(number(least, "the shortest match", 2), float("0" + rate[0].text) if rate else 0.0)


def substitute(word: Word) -> str:
    return {"-": "", CORRECTED: CORRECTED}[word.text] if word.text in "-." else bases(word, "subs", "ACGTN")


def one_for_each_file(word: Word, files: int) -> list[Word]:
    parts = word.split_on(",")
    if len(parts) != files:
        raise word.place.error(f'"{word.text}" needs one value for each of the {files} files (-N/--nFastqs)')
    return parts


def length_limits(word: Word) -> tuple[int, int]:
    if dashed := re.fullmatch(r"([0-9]+)-([0-9]+)", word.text):
        warn(
            f'{word.place}: as in splitcode, "{word.text}" sets no upper limit: '
            f"write {dashed[1]}:{dashed[2]} for that"
        )
        word = word._replace(text=dashed[1])
    shortest, longest = numbers(word, minimum=(0, 0), maximum=(0, 0))
    if 0 < longest < shortest:
        raise word.place.error(f'no length is within "{word.text}" (minimum:maximum)')
    return shortest, longest


def _insertion_point(file: Word, position: Word, files: int) -> tuple[int, int | None]:
    offset = number(position, "the position", -1)
    return check_file(file, number(file, "the output file"), files), None if offset < 0 else offset


def name_field(word: Word, files: int) -> Insertion:
    parts = word.split_on(",")
    if len(parts) < 4:
        raise word.place.error(
            f'expected file,output file,position,pattern such as 0,0,0,:: not "{word.text}"'
        )
    source = check_file(parts[0], number(parts[0], "the file"), files)
    return Insertion(*_insertion_point(parts[1], parts[2], files), source, word.text.split(",", 3)[3])


def random_bases(word: Word, files: int) -> Insertion:
    parts = word.split_on(",")
    if len(parts) != 3:
        raise word.place.error(f'expected output file,position,length such as 0,0,12, not "{word.text}"')
    return Insertion(
        *_insertion_point(parts[0], parts[1], files), random_length=number(parts[2], "the length", 1)
    )
