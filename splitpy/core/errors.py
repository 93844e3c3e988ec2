"""The errors that reach users as one line, and notes on standard error."""

import contextlib
import re
import sys
from collections.abc import Iterable, Iterator

# A message may quote a file, whose bytes must not steer the terminal.
_ESCAPES = {code: f"\\x{code:02x}" for code in (*range(32), 127) if chr(code) not in "\t\n"}
# That of `staging.Scratch`. Users know only its parent.
_HIDDEN_FOLDER = re.compile(r"\.splitpy-\w+\.partial/|/\.splitpy-\w+\.partial\b(?!/)")
_silences: list[object] = []
_listeners: list[list[str]] = []


class SplitpyError(Exception):
    """A job cannot go on. The message says where, what, and how to mend it."""

    exit_code = 1

    def __str__(self) -> str:
        return _HIDDEN_FOLDER.sub("", super().__str__())


class DataError(SplitpyError):
    """A file cannot be read or written, or does not hold what it should."""


class UsageError(SplitpyError):
    """The options or the config ask for something impossible."""

    exit_code = 2


def file_error(path: object, error: OSError) -> DataError:
    """The operating system's complaint, with the name that the user knows the file by."""
    return DataError(f"{path}: {error.strerror or error}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """' (did you mean "x"?)' for the nearest known word, or nothing when none is near."""
    import difflib

    by_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_case, n=1, cutoff=0.4)
    return f' (did you mean "{by_case[nearest[0]]}"?)' if nearest else ""


def tell(message: str) -> None:
    """One line for the user, even with --quiet. Standard output carries data only."""
    print(f"splitpy: {message.translate(_ESCAPES)}", file=sys.stderr, flush=True)


def note(message: str) -> None:
    if not _silences:
        tell(message)


def warn(message: str) -> None:
    message = _HIDDEN_FOLDER.sub("", message)
    for warnings in _listeners:
        warnings.append(message)
    tell(f"warning: {message}")


def is_quiet() -> bool:
    return bool(_silences)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """No notes and no progress. Warnings and errors still show."""
    _silences.append(None)
    try:
        yield
    finally:
        _silences.pop()


@contextlib.contextmanager
def recording_warnings() -> Iterator[list[str]]:
    _listeners.append([])
    try:
        yield _listeners[-1]
    finally:
        _listeners.pop()
