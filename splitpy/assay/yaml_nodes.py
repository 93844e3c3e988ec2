"""YAML as a tree of words that know their places.

Values stay text, as in a table. YAML's own types would read the location 1:10:18 as a number in base 60,
and a tag called N or OFF as false.
"""

from collections.abc import Collection
from typing import Any

import yaml
from yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from splitpy.assay.draft import Word
from splitpy.assay.model import Place
from splitpy.core.errors import suggestion
from splitpy.core.limits import YAML_ALIASED_NODES, YAML_DEPTH

_STANDARD = "tag:yaml.org,2002:"
_QUOTE_HINT = 'put quotes round a value that starts with {, [ or *, as in "{{round2}}6-12"'


class Value:
    """A node of the document."""

    def __init__(self, node: Node, source: str, within: tuple[Node, ...] = ()) -> None:
        self.node, self.source, self._within = node, source, (*within, node)
        is_quoted = isinstance(node, ScalarNode) and bool(node.style) and node.style in "'\""
        self.place = Place(source, node.start_mark.line + 1, node.start_mark.column + 1 + is_quoted)
        if node in within:
            raise self.place.error("this value contains itself")
        if not node.tag.startswith(_STANDARD) or "python" in node.tag:
            raise self.place.error(f"the YAML tag {node.tag} is not allowed")

    @property
    def is_null(self) -> bool:
        return self.node.tag == _STANDARD + "null"

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, SequenceNode)

    def _child(self, node: Node) -> "Value":
        return Value(node, self.source, self._within)

    def word(self, joint: str | None = None) -> Word:
        """A single value, or with `joint`, a list of them joined by it."""
        if self.is_list and joint is not None:
            return Word(joint.join(item.word().text for item in self.items()), self.place)
        if not isinstance(self.node, ScalarNode):
            raise self.place.error(f"expected a single value: {_QUOTE_HINT}")
        return Word("" if self.is_null else self.node.value.strip(), self.place)

    def items(self) -> list["Value"]:
        """A list's items. Anything else is a list of one."""
        return [self._child(node) for node in self.node.value] if self.is_list else [self]

    def pairs(self, with_nulls: bool = False) -> list[tuple[Word, "Value"]]:
        """A mapping's keys and values, with those that `<<` merges in, and less those that are null."""
        if not self.is_mapping:
            raise self.place.error("expected keys and values, as in {key: value}")
        merged: dict[str, tuple[Word, Value]] = {}
        own: dict[str, tuple[Word, Value]] = {}
        for key_node, node in self.node.value:
            key, value = self._child(key_node).word(), self._child(node)
            if key_node.tag == _STANDARD + "merge":
                merged = {pair[0].text: pair for item in value.items()[::-1] for pair in item.pairs()}
            elif key.text in own:
                raise key.place.error(f'"{key.text}" is given twice')
            else:
                own[key.text] = key, value
        return [(key, value) for key, value in (merged | own).values() if with_nulls or not value.is_null]

    def fields(self, known: Collection[str]) -> dict[str, "Value"]:
        """A mapping whose keys must be among these."""
        for key, _ in self.pairs():
            if key.text not in known:
                hint = suggestion(key.text, known) or f" (expected one of {', '.join(known)})"
                raise key.place.error(f'unknown key "{key.text}"{hint}')
        return {key.text: value for key, value in self.pairs()}


class _BoundedLoader(yaml.SafeLoader):
    """Refuses a document that is too deep, or whose aliases would make it huge."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._deepest = self._nodes = self._aliased = 0
        self._extents: dict[str, tuple[int, int]] = {}  # the nodes and the height under each anchor

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        is_alias = isinstance(event, yaml.AliasEvent)
        nodes, height = self._extents.get(event.anchor, (1, 1)) if is_alias else (1, 1)
        nodes_before, deepest_before = self._nodes, self._deepest
        self._nodes, self._aliased = self._nodes + nodes, self._aliased + nodes * is_alias
        self._deepest = self._depth + height
        if self._deepest > YAML_DEPTH:
            raise _PastLimit(f"values are nested deeper than the limit of {YAML_DEPTH}", event.start_mark)
        if self._aliased > YAML_ALIASED_NODES:
            raise _PastLimit(f"aliases repeat more than {YAML_ALIASED_NODES:,} values", event.start_mark)
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        if event.anchor and not is_alias:
            self._extents[event.anchor] = self._nodes - nodes_before, self._deepest - self._depth
        self._deepest = max(self._deepest, deepest_before)
        return node


class _PastLimit(yaml.MarkedYAMLError):
    pass


def compose(text: str, source: str) -> Value:
    try:
        root = yaml.compose(text, _BoundedLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = Place(source, mark.line + 1, mark.column + 1) if mark else Place(source)
        if isinstance(error, _PastLimit):
            raise place.error(str(error.context)) from None
        line = "".join(text.split("\n")[mark.line : mark.line + 1]) if mark else ""
        hint = f": {_QUOTE_HINT}" if "{{" in line or "*" in line or "}<" in line else ""
        raise place.error(f"not valid YAML: {error.problem or error.context}{hint}") from None
    except yaml.reader.ReaderError as error:
        before = text[: error.position].split("\n")
        raise Place(source, len(before), len(before[-1]) + 1).error("YAML must be UTF-8 text") from None
    if root is None:
        raise Place(source).error("the config is empty")
    return Value(root, source)
