"""Choosing rows of an annotation by their attributes."""

from collections.abc import Iterable

from splitpy.core.errors import DataError, suggestion, warn
from splitpy.core.outputs import StrPath
from splitpy.formats.annotation import Attributes


def inherited(own: Attributes, parent: Attributes) -> Attributes:
    """A row has its parent's values for the keys that it lacks."""
    if not parent or own == parent:
        return own
    keys = {key for key, _ in own}
    return own | {pair for pair in parent if pair[0] not in keys}


class AttributeFilter:
    """Passes a row that has any pair of `include`, if there are any, and no pair of `exclude`."""

    def __init__(
        self, include: Iterable[tuple[str, str]] = (), exclude: Iterable[tuple[str, str]] = ()
    ) -> None:
        self.include, self.exclude = frozenset(include), frozenset(exclude)
        self.keys = {key for key, _ in self.include | self.exclude}

    def passes(self, attributes: Attributes) -> bool:
        return self.exclude.isdisjoint(attributes) and not (
            self.include and self.include.isdisjoint(attributes)
        )

    def review(self, path: StrPath, seen: Attributes, *, anything_passed: bool) -> None:
        """Speak up where the filter, given every pair in the file, cannot be what was meant."""
        remarks = []
        for key, value in sorted((self.include | self.exclude) - seen):
            values = [other for other_key, other in seen if other_key == key]
            remarks.append(
                f'no row has {key} "{value}"{suggestion(value, values)}' if values else f"no row has a {key}"
            )
        remarks = list(dict.fromkeys(remarks))
        said = "; ".join(remarks[:3]) + (f"; and {len(remarks) - 3} more" if len(remarks) > 3 else "")
        if not anything_passed:
            raise DataError(f"{path}: the attribute filters leave no gene" + (f": {said}" if said else ""))
        if said:
            warn(f"{path}: {said}")
