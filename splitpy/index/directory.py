"""Whether an index's directory describes arrays that kernels can trust. A checksum alone does not say so."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Sections = Mapping[str, list[int]]  # name: offset in bytes, count of elements


def _is_count(value: Any) -> bool:
    return type(value) is int and 0 <= value < 1 << 62


def _is_power_of_two(count: int) -> bool:
    return count > 0 and not count & (count - 1)


def layout_faults(sections: Sections, types: Mapping[str, str], start: int, stop: int) -> Iterator[str]:
    """Sections must lie apart, between the bytes `start` and `stop`."""
    for name in sorted(types, key=sections.__getitem__):
        offset, count = sections[name]
        if not (_is_count(offset) and _is_count(count)) or offset % 64 or (count and offset < start):
            yield f"the section {name} is out of place"
        elif offset + count * np.dtype(types[name]).itemsize > stop:
            yield f"the section {name} claims {count:,} elements, which the file is too small for"
        start = max(start, offset + count * np.dtype(types[name]).itemsize)


def size_faults(summary: Mapping[str, Any], sections: Sections) -> Iterator[str]:
    """Sizes that follow from one another."""
    if odd := [key for key, value in summary.items() if not (_is_count(value) or type(value) is bool)]:
        yield f"{odd[0]} is not a count"
        return
    count = {name: place[1] for name, place in sections.items()}
    k, m = summary["k"], summary["m"]
    rules = {
        "k and m": 3 <= k <= 31 and k % 2 == 1 and 1 <= m <= k - 2,
        "targets": 0 < summary["targets"] == count["lengths"] <= count["names"],
    }
    if not summary["targets_only"]:
        rules |= {
            "sequences": count["sequences"] == count["owners"] + 1 > 1,
            "text": count["text"] == count["marks"] >= 8 and count["text"] % 2 == 0,
            "shades": count["parents"] == summary["targets"] * bool(summary["shades"]),
            "runs and colours": count["runs"] > 0 and count["colours"] >= 2,
            "shards": count["shards"] > 1 and _is_power_of_two(count["shards"]),
            "D-list": count["d_hashes"] == summary["d_list_kmers"]
            and count["d_starts"] > 2
            and _is_power_of_two(count["d_starts"] - 1)
            and _is_power_of_two(count["d_filter"]),
        }
    yield from (f"the sizes of its {name} do not fit" for name, holds in rules.items() if not holds)


def content_faults(section: Callable[[str], NDArray[Any]], targets: int) -> Iterator[str]:
    """Sizes that the arrays themselves give. Call it once their checksums have passed."""
    if np.count_nonzero(section("names") == ord("\n")) != targets:
        yield f"it does not have {targets:,} names"
    if len(marks := section("marks")):
        if int(marks[-1]) + int(marks[-2]).bit_count() != len(section("runs")):
            yield "the number of its runs is wrong"
        if 8 * int(section("shards")[-2:].sum()) != len(section("slots")):
            yield "the size of its table is wrong"
        if section("d_starts")[-1] != len(section("d_hashes")):
            yield "the size of its D-list is wrong"
        if section("sequences")[-1] + 128 > 32 * len(section("text")):
            yield "its text is too short"
