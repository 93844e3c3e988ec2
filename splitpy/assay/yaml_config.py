"""YAML configs to drafts, and drafts to YAML. Every word of a table has the same name here."""

import functools
from typing import Any

import yaml

from splitpy.assay import values
from splitpy.assay.assay_keys import ASSAY_KEYS, complete
from splitpy.assay.draft import (
    COLUMNS,
    LISTS,
    SETTINGS,
    SWITCHES,
    Config,
    Draft,
    ListLine,
    Row,
    Word,
    column_named,
)
from splitpy.assay.drawing import Drawing
from splitpy.assay.rows import TagReader
from splitpy.assay.yaml_nodes import Value, compose
from splitpy.core.limits import NEST_LEVELS

_LEVEL_KEYS = ("tags", "extract", "no-chain", *SWITCHES, *SETTINGS, *LISTS, "nest")
_TOP_KEYS = ("name", "description", "files", "reads", "align", *ASSAY_KEYS, *_LEVEL_KEYS)
_JOINTS = {"tags": "/", "from-name": ";", "distances": ":", "locations": ":", "left": ":", "right": ":"}
_YAML_TRUTHS = {"true": "1", "false": "0"}


def _row(value: Value) -> Row:
    row: Row = {}
    for key, cell in value.pairs() if value.is_mapping else [(Word("tags", value.place), value)]:
        column = column_named(key)
        word = cell.word(_JOINTS.get(column))
        if column in row:
            raise key.place.error(f'the column "{column}" is given twice')
        if column in ("left", "right"):
            word = word._replace(text=_YAML_TRUTHS.get(word.text.lower(), word.text))
        if word.text and (word.text != "-" or column == "subs"):
            row[column] = word
    if "tags" not in row:
        raise value.place.error('this tag needs its sequence or file, under "tags"')
    return row


def _list_line(value: Value) -> ListLine:
    if not value.is_mapping:
        return ListLine(value.word(","))
    fields = value.fields(("names", "output"))
    if "names" not in fields:
        raise value.place.error('this line needs its tags or groups, under "names"')
    return ListLine(fields["names"].word(","), fields["output"].word(",").text if "output" in fields else "")


def _fill(draft: Draft, fields: dict[str, Value]) -> None:
    for key, value in fields.items():
        if key == "tags":
            draft.rows += map(_row, value.items())
        elif key in LISTS:
            draft.lists[key] = [_list_line(item) for item in value.items()]
        elif key == "extract":
            for item in value.items():
                draft.set(key, item.word())
        elif key in SWITCHES or (
            key == "no-chain" and value.word(",").text.lower() in _YAML_TRUTHS and not value.is_list
        ):
            if values.truth(value.word(), key):
                draft.set(key, Word("", value.place))
        elif key in (*SETTINGS, "no-chain"):
            draft.set(key, value.word(_JOINTS.get(key, ",")))


def parse_yaml(text: str, source: str, reader: TagReader) -> Config:
    fields = compose(text, source).fields(_TOP_KEYS)
    config = Config([Draft()], source, fields["name"].word().text if "name" in fields else "")
    if "description" in fields and not (fields["description"].is_list or fields["description"].is_mapping):
        config.description = fields["description"].word().text
    align = fields["align"] if "align" in fields and values.truth(fields["align"].word(), "align") else None
    drawing = Drawing(fields["reads"], config.drafts[0], reader, align) if "reads" in fields else None
    config.assay_keys = tuple(key for key in ASSAY_KEYS if key in fields)
    config.complete = functools.partial(complete, fields=fields, drawing=drawing)
    if align and not drawing:
        raise align.place.error("align needs a drawing of the read, under `reads`")
    if drawing:
        config.files, config.layout, config.template = drawing.files, drawing.layout, drawing.template
        if "stop-after" not in fields:
            config.drafts[0].set("stop-after", Word("0", fields["reads"].place))
    if "files" in fields:
        config.files = values.number(fields["files"].word(), "files", config.files or 1)
    _fill(config.drafts[0], fields)
    while "nest" in fields:
        if len(config.drafts) == NEST_LEVELS:
            raise fields["nest"].place.error(f"a config may have at most {NEST_LEVELS} levels")
        fields = fields["nest"].fields(_LEVEL_KEYS)
        config.drafts.append(Draft())
        _fill(config.drafts[-1], fields)
    return config


class _Dumper(yaml.SafeDumper):
    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)


class _Inline(dict[str, Any]):
    """A mapping that takes one line."""


_Dumper.add_representer(
    _Inline,
    lambda dumper, row: dumper.represent_mapping("tag:yaml.org,2002:map", row.items(), flow_style=True),
)


def _plain(word: Word) -> str | int:
    return (
        int(word.text)
        if word.text.isascii() and word.text.isdigit() and str(int(word.text)) == word.text
        else word.text
    )


def _level(drafts: list[Draft]) -> dict[str, Any]:
    draft, level = drafts[0], dict[str, Any]()
    for name, words in draft.directives.items():
        if name in ("extract", "no-chain"):
            level[name] = [word.text for word in words if word.text] or True
        else:
            level[name] = name in SWITCHES or _plain(words[0])
    for name, lines in draft.lists.items():
        level[name] = [
            _Inline(names=line.names.text, output=line.route) if line.route else line.names.text
            for line in lines
        ]
    if draft.rows:
        level["tags"] = [
            _Inline({column: _plain(row[column]) for column in COLUMNS if column in row})
            for row in draft.rows
        ]
    return level | ({"nest": _level(drafts[1:])} if drafts[1:] else {})


def to_yaml(config: Config, files: int) -> str:
    head = {"name": config.name} if config.name else {}
    document = head | {"files": files} | _level(config.drafts)
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, width=1 << 20, allow_unicode=True)
