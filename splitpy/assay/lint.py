"""Rules of a valid config that can never hold, whatever the reads."""

import math
from collections.abc import Iterator, Sequence

from splitpy.assay.model import ANY_FILE, Neighbour, Place, Position, Reference, Stage, Tag
from splitpy.assay.names import Names

Finding = tuple[Place, str]


def lengths_of(tag: Tag) -> tuple[int, int]:
    """The shortest and the longest stretch of a read that the tag can match."""
    cut = [partial.least for partial in (tag.partial5, tag.partial3) if partial]
    return max(
        1, min([tag.sequences.shortest - tag.tolerance.indels, *cut])
    ), tag.sequences.longest + tag.tolerance.indels


def starts_of(tag: Tag) -> tuple[int, float]:
    """The first and the last position at which the tag can start, in reads of any length."""
    return max(0, tag.location.start), (tag.location.end or math.inf) - lengths_of(tag)[0]


def share_a_file(one: int, other: int) -> bool:
    return one == other or ANY_FILE in (one, other)


def _can_follow(first: Tag, second: Tag, least: int = 0, most: int | None = None) -> bool:
    (first_start, _), (earliest, latest) = starts_of(first), starts_of(second)
    return (
        share_a_file(first.location.file, second.location.file)
        and first_start + lengths_of(first)[0] + least <= latest
        and (most is None or earliest <= (first.location.end or math.inf) + most)
    )


class _Linter:
    def __init__(self, stage: Stage) -> None:
        self.stage, self.names = stage, Names(stage.tags)
        self._named: dict[Reference, list[Tag]] = {}

    def is_named(self, tag: Tag, reference: Reference) -> bool:
        if reference.is_group:
            return tag.group == reference.name
        offset = self.names.number_of(reference) - self.names.first_of(tag)
        return 0 <= offset < (len(tag.sequences) if tag.numbered else 1)

    def tags_of(self, reference: Reference) -> list[Tag]:
        if reference not in self._named:
            self._named[reference] = [tag for tag in self.stage.tags if self.is_named(tag, reference)]
        return self._named[reference]

    def may_precede(self, first: Tag, second: Tag, rule: Neighbour) -> bool:
        allowed = first.next is None or self.is_named(second, first.next.reference)
        allowed &= second.previous is None or self.is_named(first, second.previous.reference)
        return allowed and not first.terminator and _can_follow(first, second, rule.least, rule.most)

    def tag_faults(self, tag: Tag) -> Iterator[str]:
        if tag.next and tag.terminator:
            yield f"is a terminator, so its next tag {tag.next.reference} is never looked for"
        elif tag.next and not any(
            self.may_precede(tag, other, tag.next) for other in self.tags_of(tag.next.reference)
        ):
            yield f"can never be followed by {tag.next.reference}: check their files, locations and the gap"
        if tag.previous and not any(
            self.may_precede(other, tag, tag.previous) for other in self.tags_of(tag.previous.reference)
        ):
            yield f"can never match, because {tag.previous.reference} cannot come just before it"
        if 0 < -tag.location.start < lengths_of(tag)[0]:
            yield f"can never match, because it is longer than the last {-tag.location.start} bases"
        if tag.partial5 and tag.location.start > 0:
            yield "can never match in part (partial5), because its location leaves out the read's start"
        if any(partial and partial.least > tag.sequences.longest for partial in (tag.partial5, tag.partial3)):
            yield "can never match in part, because it is shorter than the partial length"
        if tag.numbered and tag.finds.least and len(tag.sequences) > 1:
            yield "has minFinds, so a read needs every tag of its list: use a group and minFindsG"
        if tag.finds.least * lengths_of(tag)[0] > (
            tag.location.end or math.inf
        ) - tag.location.start and self.is_alone(tag):
            yield f"can never be found {tag.finds.least} times within its location"

    def is_alone(self, tag: Tag) -> bool:
        return tag.location.file != ANY_FILE and sum(other.name == tag.name for other in self.stage.tags) == 1

    def of_tags(self) -> Iterator[Finding]:
        initiators = [tag for tag in self.stage.tags if tag.initiator]
        for tag in self.stage.tags:
            faults = list(self.tag_faults(tag))
            own = [other for other in initiators if other.location.file in (tag.location.file, ANY_FILE)]
            if (
                own
                and tag.location.file != ANY_FILE
                and not tag.initiator
                and not any(_can_follow(other, tag) for other in own)
            ):
                faults.append("can never match, because no initiator can come before it")
            yield from ((tag.place, f'"{tag.name}" {fault}') for fault in faults)

    def files_of(self, anchor: Reference | Position) -> set[int]:
        return (
            {anchor.file}
            if isinstance(anchor, Position)
            else {tag.location.file for tag in self.tags_of(anchor)}
        )

    def of_extractions(self) -> Iterator[Finding]:
        for extraction in self.stage.extractions:
            left, right = extraction.left, extraction.right
            if left is None or right is None:
                continue
            possible = any(
                share_a_file(one, other) for one in self.files_of(left) for other in self.files_of(right)
            )
            if isinstance(left, Reference) and isinstance(right, Reference):
                gap = extraction.left_gap + extraction.right_gap + (extraction.lengths or (1,))[0]
                possible = any(
                    _can_follow(one, other, gap)
                    for one in self.tags_of(left)
                    for other in self.tags_of(right)
                )
            elif (
                isinstance(left, Position)
                and isinstance(right, Position)
                and right.offset > 0
                and extraction.lengths
            ):
                possible = extraction.lengths[0] <= right.offset - left.offset <= extraction.lengths[1]
            if not possible:
                yield (
                    extraction.place,
                    f"<{extraction.output}> can never be extracted: it does not fit between its anchors",
                )

    def order_fault(self, references: Sequence[Reference]) -> str | None:
        """Why no read can have exactly these tags or groups, in this order."""
        earlier: list[Tag] = []
        for which, reference in enumerate(references):
            tags = [tag for tag in self.tags_of(reference) if not tag.exclude]
            if not tags:
                return f"{reference} is excluded from the barcode"
            if which and not any(
                one.location.file < other.location.file
                or other.location.file == ANY_FILE
                or _can_follow(one, other)
                for one in earlier
                for other in tags
            ):
                return f"{reference} cannot be found after {references[which - 1]}"
            earlier = tags
        return None

    def of_lists(self) -> Iterator[Finding]:
        stage = self.stage
        for lines, of_groups in (
            (stage.keep + stage.remove, False),
            (stage.keep_groups + stage.remove_groups, True),
        ):
            for line in lines:
                if fault := self.order_fault([Reference(name, of_groups) for name in line.names]):
                    yield line.place, f"this line can never match: {fault}"
        if fault := self.order_fault(stage.encode):
            yield stage.encode[0].place, f"barcode-encode can never match: {fault}"


def impossible_rules(stage: Stage) -> list[Finding]:
    linter = _Linter(stage)
    return [*linter.of_tags(), *linter.of_extractions(), *linter.of_lists()]
