"""What an object has tallied, as named arrays, so that another process can add it to its own."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

State = dict[str, NDArray[Any]]


def prefixed(states: Mapping[str, State]) -> State:
    return {f"{prefix}.{name}": array for prefix, state in states.items() for name, array in state.items()}


def part_of(state: State, prefix: str) -> State:
    start = f"{prefix}."
    return {name.removeprefix(start): array for name, array in state.items() if name.startswith(start)}
