"""Which outputs a k-mer belongs to, given the inputs that hold it.

Its *colours* are a bit for each input. Its *labels* are a bit for each output; or in the mode `combinations`
one label, which is its colours.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splitpy.assay.draft import Word
from splitpy.assay.grammar import load_grammar, parse_word
from splitpy.assay.model import Place
from splitpy.core.errors import UsageError, warn
from splitpy.core.kernel import Array
from splitpy.core.limits import NEST_LEVELS

MOST_INPUTS = 64
_OPERATIONS: dict[str, Any] = {
    "union": np.bitwise_or,
    "either": np.bitwise_xor,
    "both": np.bitwise_and,
    "without": lambda one, other: one & ~other,
}
_LONGEST_EXPRESSION = 10_000  # characters

Program = list[int | str]  # inputs and operations, each operation after its operands


class Expression(NamedTuple):
    header: str
    text: str
    program: Program


def _program(tree: Any, word: Word, inputs: int) -> Program:
    """Without recursion, since a chain of operators is as deep as it is long."""
    program: Program = []
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        if node.data == "input":
            (token,) = node.children
            program.append(int(token) if token.isdigit() else ord(token) - ord("A"))
            if program[-1] not in range(inputs):
                cause = f'"{token}" in "{word.text}" is none of the {inputs} inputs, from A or 0 on'
                raise word.place.error(cause)
        else:
            program.append(str(node.data))
            waiting += node.children
    return program[::-1]


def parse_expressions(texts: Sequence[str], inputs: int) -> list[Expression]:
    """As in klue, one without a label is headed by the number of the first input that it names."""
    expressions = []
    for word in (Word(text, Place("--set")) for text in texts):
        depth = max(
            itertools.accumulate((letter == "(") - (letter == ")") for letter in word.text), default=0
        )
        if depth > NEST_LEVELS or len(word.text) > _LONGEST_EXPRESSION:
            raise word.place.error(
                f"may have {NEST_LEVELS} levels of brackets and {_LONGEST_EXPRESSION:,} characters"
            )
        parsed: Any = parse_word(
            load_grammar("set_expression", "start"), "start", word, "a set such as (A & B) - C"
        )
        for label, tree in (named.children for named in parsed.children):
            program = _program(tree, word, inputs)
            expressions.append(Expression(label[:-1] if label else str(program[0]), word.text, program))
    if len(expressions) > MOST_INPUTS:
        raise UsageError(f"--set: there may be {MOST_INPUTS} expressions, not {len(expressions)}")
    if len({expression.header for expression in expressions}) < len(expressions):
        warn("--set: two expressions give their contigs one header: label them, as in both=A&B")
    return expressions


def _evaluate(program: Program, colours: Array) -> Array:
    """In the lowest bit."""
    stack: list[Array] = []
    for step in program:
        if isinstance(step, int):
            stack.append(colours >> np.uint64(step))
        else:
            stack[-2:] = [_OPERATIONS[step](*stack[-2:])]
    return stack[0] & np.uint64(1)


class Selection(NamedTuple):
    inputs: int
    mode: str = "unique"
    expressions: Sequence[Expression] = ()  # in place of the mode

    @property
    def is_combined(self) -> bool:
        return self.mode == "combinations"

    @property
    def outputs(self) -> int:
        return len(self.expressions) or self.inputs

    def labels(self, colours: Array) -> Array:
        if self.expressions:
            labels = np.zeros_like(colours)
            for place, expression in enumerate(self.expressions):
                labels |= _evaluate(expression.program, colours) << np.uint64(place)
            return labels
        if self.mode == "unique":
            return colours * (colours & colours - np.uint64(1) == 0)
        if self.mode == "all-but-one":
            return colours * (colours != np.uint64((1 << self.inputs) - 1))
        return colours.copy()

    def header(self, label: int) -> str:
        if self.expressions:
            return self.expressions[label.bit_length() - 1].header
        return "_".join(str(place) for place in range(self.inputs) if label >> place & 1)
