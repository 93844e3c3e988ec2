"""The tag engine's rules in plain Python, from the manual: slow, and with no tables."""

import functools
import itertools
import math
from collections import Counter
from typing import NamedTuple

from splitpy.assay.model import Content, Form, Position, Reference


class Match(NamedTuple):
    name: str
    file: int
    start: int
    length: int
    errors: int
    sequence: str
    tag: object

    @property
    def end(self):
        return self.start + self.length


def reverse_complement(bases):
    return bases[::-1].translate(str.maketrans("ACGT", "TGCA"))


def hamming(one, other):
    return sum(a != b for a, b in zip(one, other, strict=True))


def shortened(bases, count):
    return {"".join(kept) for kept in itertools.combinations(bases, len(bases) - count)}


@functools.cache
def errors_of(sequence, window, tolerance):
    """The errors with which a window matches, or None. Its indels are all of one kind."""
    indels = abs(len(window) - len(sequence))
    if indels > tolerance.indels or (len(window) > len(sequence) and sequence in window):
        return None
    short, long = sorted((sequence, window), key=len)
    mismatches = min(hamming(short, kept) for kept in shortened(long, indels))
    fits = mismatches <= tolerance.mismatches and mismatches + indels <= tolerance.total
    return mismatches + indels if fits else None


def _cut_errors(part, window, whole, partial):
    mismatches = hamming(part, window)
    if len(part) < partial.least or mismatches > math.floor(partial.rate * len(part)):
        return None
    return mismatches and mismatches + len(whole) - len(part)


def matches_at(tag, file, read, start):
    first = tag.location.start if tag.location.start >= 0 else len(read) + tag.location.start
    if tag.location.file not in (-1, file) or start < first:
        return
    forward = list(enumerate(tag.sequences))
    for number, sequence in forward + [(n, reverse_complement(s)) for n, s in forward if tag.revcomp]:
        name = f"{tag.name}-{number}" if tag.numbered else tag.name
        for end in range(start + 1, min(len(read), tag.location.end or len(read)) + 1):
            window = read[start:end]
            ways = [errors_of(sequence, window, tag.tolerance)]
            if len(window) <= len(sequence) and tag.partial5 and start == 0:
                ways.append(_cut_errors(sequence[-len(window) :], window, sequence, tag.partial5))
            if len(window) <= len(sequence) and tag.partial3 and end == len(read):
                ways.append(_cut_errors(sequence[: len(window)], window, sequence, tag.partial3))
            yield from (
                Match(name, file, start, len(window), e, sequence, tag) for e in ways if e is not None
            )


def is_named(match, reference):
    return reference.name == (match.tag.group if reference.is_group else match.name)


def within_gap(rule, before, after):
    return rule.least <= after.start - before.end <= (math.inf if rule.most is None else rule.most)


def may_follow(last, match):
    rule = match.tag.previous
    if rule and not (last and is_named(last, rule.reference) and within_gap(rule, last, match)):
        return False
    rule = last and last.tag.next
    return not rule or (is_named(match, rule.reference) and within_gap(rule, last, match))


def choose(matches, min_delta):
    winners = []
    for length in sorted({match.length for match in matches}):
        rivals = [match for match in matches if match.length == length]
        deltas = [abs(a.errors - b.errors) for a in rivals for b in rivals if a.name != b.name]
        if not deltas or (min_delta is not None and max(deltas) > min_delta):
            winners.append(min(rivals, key=lambda match: match.errors))
    return winners[-1] if len({winner.name for winner in winners}) == 1 else None


def scan(stage, reads):
    """The tags of one read, and whether it has all that it must. Rows of one name must share limits."""
    found, names, groups, counted = [], Counter(), Counter(), Counter()
    limits = dict(stage.group_finds)
    for file, read in enumerate(reads):
        last, start = None, 0
        waiting = any(tag.initiator and tag.location.file in (-1, file) for tag in stage.tags)
        while start < len(read) and (not stage.stop_after or counted.total() < stage.stop_after):
            tags = [tag for tag in stage.tags if tag.initiator or not waiting]
            here = [m for tag in tags for m in matches_at(tag, file, read, start) if may_follow(last, m)]
            start += 1
            if not (match := choose(here, stage.min_delta)):
                continue
            tag, waiting = match.tag, False
            names[match.name] += 1
            groups[tag.group] += 1
            if 0 < tag.finds.most < names[match.name]:
                continue
            counted[tag.group] += 1
            if tag.group in limits and 0 < limits[tag.group].most < counted[tag.group]:
                continue
            found.append(last := match)
            start = len(read) if tag.terminator else match.end
    complete = all(names[tag.name] >= tag.finds.least for tag in stage.tags)
    return found, complete and all(groups[group] >= finds.least for group, finds in limits.items())


def _spans(pattern, read, found, file):
    """(when it is completed, start, stop) for each piece of bases in one file."""
    least, most = pattern.lengths or (1, math.inf)

    def edges(anchor, is_left):
        if isinstance(anchor, Position):
            offset = len(read) if anchor.offset < 0 else anchor.offset
            return [((math.inf if anchor.offset < 0 else offset, 0), offset)] * (anchor.file == file)
        return [
            (
                (m.start, 1 + anchor.is_group),
                m.end + pattern.left_gap if is_left else m.start - pattern.right_gap,
            )
            for m in found
            if m.file == file and is_named(m, anchor)
        ]

    if pattern.right is None:
        pieces = [(when, at, min(len(read), at + most)) for when, at in edges(pattern.left, True)]
    elif pattern.left is None:
        pieces = [(when, max(0, at - most), at) for when, at in edges(pattern.right, False)]
    else:
        pieces, unused = [], [at for _, at in edges(pattern.left, True)]
        for when, stop in edges(pattern.right, False):
            taken = [start for start in unused if least <= stop - start <= most and stop <= len(read)]
            pieces += [(when, start, stop) for start in taken]
            unused = [at for at in unused if at not in taken or not isinstance(pattern.left, Reference)]
    return [piece for piece in pieces if least <= piece[2] - piece[1] <= most and piece[1] <= len(read)]


def extract(stage, reads, found):
    """The bases of each output."""
    pieces = {output: [] for output in stage.outputs}
    for pattern in stage.extractions:
        for file, read in enumerate(reads):
            if pattern.content is Content.BASES:
                timed = [(when, read[start:stop]) for when, start, stop in _spans(pattern, read, found, file)]
            else:
                own = [m for m in found if m.file == file and is_named(m, pattern.left)]
                as_read = pattern.form is Form.AS_READ
                timed = [
                    ((m.start, 1 + pattern.left.is_group), read[m.start : m.end] if as_read else m.sequence)
                    for m in own
                ]
            for when, bases in timed:
                bases = reverse_complement(bases)[::-1] if pattern.complement else bases
                bases = bases[::-1] if pattern.reverse else bases
                pieces[pattern.output].append(((file, *when), pattern.prefix + bases + pattern.suffix))
    ordered = {
        name: [bases for _, bases in sorted(own, key=lambda p: p[0]) if bases] for name, own in pieces.items()
    }
    return ["".join(own[:1] if name in stage.unchained else own) for name, own in ordered.items()]


def poor_bases(scores, threshold):
    """cutadapt's rule, from the start: cut where the sum of (score - threshold) is lowest."""
    sums = list(
        itertools.takewhile(lambda total: total <= 0, itertools.accumulate(s - threshold for s in scores))
    )
    return sums.index(min(sums)) + 1 if sums else 0
