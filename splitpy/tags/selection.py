"""Which reads are kept, by the tags and groups that were found in them, and where they go."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitpy.assay.model import Reference, Selection, Stage
from splitpy.assay.names import Names
from splitpy.core.interner import Interner, Lists, find_list
from splitpy.core.kernel import Array, kernel
from splitpy.tags.patterns import Hits
from splitpy.tags.reasons import GROUPS_NOT_KEPT, GROUPS_REMOVED, KEPT, NO_TAGS, NOT_KEPT, REMOVED

MAIN_ROUTE, FIRST_NAMED_ROUTE = range(2)
_ON_REMOVE_LIST = -1


class Listing(NamedTuple):
    """A keep list and a remove list, of tags or of groups."""

    lists: Lists
    routes: Array  # int32, by list: its route, or _ON_REMOVE_LIST
    is_exclusive: bool  # only what is listed is kept


class Keys(NamedTuple):
    """The tags of read r that count towards its barcode are [starts[r] : starts[r + 1]] of the others."""

    starts: Array  # int64[reads + 1]
    names: Array  # int32
    groups: Array  # int32
    patterns: Array  # int32


def named_routes(stages: Sequence[Stage]) -> list[str]:
    """The output names of all keep lists. The first is route FIRST_NAMED_ROUTE."""
    selections = (selection for stage in stages for selection in stage.keep + stage.keep_groups)
    return list(dict.fromkeys(selection.route for selection in selections if selection.route))


def compile_listing(
    keep: Sequence[Selection],
    remove: Sequence[Selection],
    of_groups: bool,
    names: Names,
    routes: Sequence[str],
) -> Listing:
    selections = [*keep, *remove]
    interner = Interner()
    if selections:
        items = [names.number_of(Reference(name, of_groups)) for line in selections for name in line.names]
        interner.add_all(np.array(items, np.int32), np.cumsum([0, *(len(line.names) for line in selections)]))
    numbers = {route: number for number, route in enumerate(routes, FIRST_NAMED_ROUTE)}
    fates = [numbers.get(line.route, MAIN_ROUTE) for line in keep] + [_ON_REMOVE_LIST] * len(remove)
    return Listing(interner.lists, np.array(fates, np.int32), bool(keep))


@kernel(inline=True)
def _consult(
    listing: Listing, items: Array, start: int, stop: int, unlisted: int, removed: int
) -> tuple[int, int]:
    """The reason and the route that one listing gives."""
    line = find_list(listing.lists, items, start, stop) if len(listing.routes) else -1
    route = int(listing.routes[line]) if line >= 0 else _ON_REMOVE_LIST
    if route != _ON_REMOVE_LIST:
        return KEPT, route
    return unlisted if listing.is_exclusive else removed if line >= 0 else KEPT, MAIN_ROUTE


@kernel
def select(
    by_tag: Listing,
    by_group: Listing,
    assigns: bool,
    rules: Array,
    hits: Hits,
    keys: Keys,
    reasons: Array,
    routes: Array,
) -> None:
    """Fill `keys`. Set the reason of each read that a list drops, and the route of each that one directs."""
    stop = keys.starts[0] = 0
    for read in range(len(reasons)):
        start = stop
        for which in range(hits.starts[read], hits.starts[read + 1] if reasons[read] == KEPT else 0):
            hit, to = hits.found[np.uint64(which)], np.uint64(stop)
            keys.names[to], keys.groups[to], keys.patterns[to] = hit.name, hit.group, hit.pattern
            stop += rules[hit.rule].exclude == 0
        keys.starts[read + 1] = stop
        if reasons[read] != KEPT:
            continue
        if start == stop:
            if assigns or by_tag.is_exclusive or by_group.is_exclusive:
                reasons[read] = NO_TAGS
            continue
        reason, route = _consult(by_tag, keys.names, start, stop, NOT_KEPT, REMOVED)
        if reason == KEPT:
            reason, group_route = _consult(
                by_group, keys.groups, start, stop, GROUPS_NOT_KEPT, GROUPS_REMOVED
            )
            route = group_route if route == MAIN_ROUTE else route
        reasons[read] = reason
        if route != MAIN_ROUTE:
            routes[read] = route
