"""A tree of results that is built out of sight, and moved into its folder only when all of it is whole."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

from splitpy.core.errors import DataError, UsageError, file_error
from splitpy.core.outputs import StrPath
from splitpy.core.signals import uninterrupted


def _make_folders(folder: Path) -> list[Path]:
    """Those that had to be made, the innermost first."""
    missing = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    folder.mkdir(parents=True, exist_ok=True)
    return missing


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.rmdir()


class Scratch:
    """A hidden folder inside another, as a context manager. It leaves nothing behind."""

    path: Path

    def __init__(self, parent: StrPath) -> None:
        self.parent = Path(parent)

    def _make(self) -> None:
        self._made = _make_folders(self.parent)
        self.path = Path(tempfile.mkdtemp(".partial", ".splitpy-", self.parent))

    def __enter__(self) -> Self:
        try:
            try:
                self._make()
            except FileNotFoundError:  # another job has just removed the parent, which it had made
                self._make()
        except FileExistsError:
            raise DataError(f"{self.parent}: is a file, but a folder is needed there") from None
        except OSError as error:
            raise file_error(self.parent, error) from None
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        _remove_if_empty(self._made)


class Results:
    """The files in a folder that belong to one kind of job. The user's other files there are never touched.

    patterns: globs for every file that such a job can write. The first names the file that says that the
    job ended well, which therefore goes first and comes last.
    """

    def __init__(self, folder: StrPath, patterns: Sequence[str]) -> None:
        self.folder, self.patterns = Path(folder), patterns

    def existing(self) -> list[Path]:
        found = (path for pattern in self.patterns for path in sorted(self.folder.glob(pattern)))
        return list(dict.fromkeys(found))

    def check(self, inputs: Iterable[StrPath], *, overwrite: bool) -> None:
        if self.folder.exists() and not self.folder.is_dir():
            raise DataError(f"{self.folder}: is a file, but -o names the folder for the results")
        existing = self.existing()
        if existing and not overwrite:
            raise UsageError(
                f"{self.folder} already holds results, such as {existing[0].relative_to(self.folder)}: "
                "choose another folder with -o, or replace them with --overwrite"
            )
        replaced = {os.path.realpath(path) for path in existing}
        for path in inputs:
            if os.path.realpath(path) in replaced:
                raise UsageError(f"{path} is an input, but --overwrite would replace it: copy it elsewhere")
        for path in existing:
            if path.is_dir():
                raise DataError(f"{path}: is a folder, but a file is to be written there")

    def replace_with(self, staged: Path) -> None:
        """Remove the earlier results, since none may be taken for a new one, and move these in."""
        new = [path.relative_to(staged) for path in staged.rglob("*") if path.is_file()]
        for name in new:
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        earlier = self.existing()
        for folder in {path.parent for path in earlier} | {(self.folder / name).parent for name in new}:
            if not os.access(folder, os.W_OK | os.X_OK, effective_ids=True):
                raise DataError(f"{folder}: Permission denied")
        with uninterrupted():
            for path in earlier:
                path.unlink()
            for name in sorted(new, key=lambda name: str(name) == self.patterns[0]):
                shutil.move(staged / name, self.folder / name)  # a subfolder may be a link to another disk
        emptied = {folder for path in earlier for folder in path.relative_to(self.folder).parents[:-1]}
        _remove_if_empty(self.folder / folder for folder in sorted(emptied, reverse=True))
