"""splitcode's configuring flags, added to drafts."""

from collections.abc import Mapping, Sequence

from splitpy.assay.draft import (
    COLUMNS,
    LISTS,
    REPEATABLE,
    SETTINGS,
    SWITCHES,
    Draft,
    Row,
    Word,
    check_numbers,
)
from splitpy.assay.model import Place
from splitpy.core.errors import suggestion, warn

FlagValue = str | bool | Sequence[str] | None

_SHARED_BY_ALL_TAGS = ("distances", "locations", "minFinds", "maxFinds", "left", "right")
_FLAGS = (*COLUMNS, *LISTS, *REPEATABLE, *SETTINGS, *SWITCHES)
_GROUP_COLUMNS = ("minFindsG", "maxFindsG")


def _tag_rows(words: dict[str, Word]) -> list[Row]:
    rows: list[Row] = [{"tags": cell} for cell in words["tags"].split_on(",")]
    for column, word in words.items():
        if column not in COLUMNS or column in _GROUP_COLUMNS:
            continue
        cells = word.split_on(",")
        if len(cells) == 1 and column in _SHARED_BY_ALL_TAGS:
            cells *= len(rows)
        if len(cells) != len(rows):
            raise word.place.error(f"has {len(cells)} values, but --tags has {len(rows)}")
        for row, cell in zip(rows, cells, strict=True):
            if cell.text and (cell.text != "-" or column == "subs"):
                row[column] = cell
    for column in _GROUP_COLUMNS:
        for limit in words[column].split_on(",") if column in words else ():
            group, _, count = limit.text.rpartition(":")
            members = [row for row in rows if "groups" in row and row["groups"].text == group]
            if not members:
                raise limit.place.error(f'"{limit.text}" is not group:count for one of --groups')
            for row in members:
                row[column] = Word(count, limit.place)
    return rows


def _in_splitcode_order(from_name: Word) -> Word:
    """Given this flag, splitcode hands the fields of each file to {:} from the last to the first."""
    fields = [field.split(",") for field in from_name.text.split(";")]
    extracted = [field for field in fields if field[2:3] == ["-1"]]
    ordered = [field for field in fields if field not in extracted]
    extracted.reverse()
    ordered += sorted(extracted, key=lambda field: field[1])
    return from_name._replace(text=";".join(",".join(field) for field in ordered))


def _word(name: str, value: FlagValue) -> Word | None:
    """None for a flag that is absent or empty. A repeated flag gives a list."""
    text = "" if value is None or isinstance(value, bool) else value
    text = text if isinstance(text, str) else ",".join(filter(None, text))
    return Word(text, Place(f"--{name}")) if text or value is True else None


def add_flags(drafts: list[Draft], flags: Mapping[str, FlagValue]) -> None:
    """Flags are named as columns and directives are. Most apply to the first level, as in splitcode."""
    first, last = drafts[0], drafts[-1]
    words = {name: word for name, value in flags.items() if (word := _word(name, value))}
    for word in words.values():
        check_numbers(word)
    if "tags" in words:
        first.rows += _tag_rows(words)
        if "minFindsG" in words and "stop-after" not in words:  # splitcode then never ends a search early
            first.set("stop-after", Word("0", words["minFindsG"].place))
    for name, word in words.items():
        if name not in _FLAGS:
            raise word.place.error(f"there is no such setting{suggestion(name, _FLAGS)}")
        if name in COLUMNS:
            if "tags" not in words:
                raise word.place.error("needs --tags")
        elif name in LISTS:
            first.add_list_file(name, word.text)
        elif name == "assign":
            if not any(draft.get("assign") for draft in drafts):
                last.set(name, word)
        elif name in ("extract", "barcode-encode") and (
            own := (last if name == "extract" else first).get(name)
        ):
            warn(f"--{name} is not used, because {own.place} sets @{name}")
        elif name in ("extract", "x-only"):
            last.set(name, word)
        else:
            first.set(name, _in_splitcode_order(word) if name == "from-name" else word)
