"""Compiled kernels on disk, keyed on their sources.

numba's own cache misses a change in a callee from another file, writes beside the source, and shares
an index file between processes. Here each compiled signature is one file, named by a hash of all that
went into it and renamed into place, so the two ends of a pipe can compile at once.
"""

import contextlib
import functools
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import xxhash
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from splitpy.core.errors import note, warn

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (splitpy[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def cache_folder() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "splitpy")
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "splitpy")


@functools.cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A module's text, and the splitpy modules that it imports at its top level."""
    text = path.read_bytes()
    candidates = []
    for module, names in _IMPORT.findall(text):
        stem = _ROOT.joinpath(*module.decode().split("."))
        if stem.is_dir():
            candidates += [stem / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)]
        else:
            candidates.append(stem.with_suffix(".py"))
    return text, [candidate for candidate in candidates if candidate.is_file()]


@functools.cache
def source_fingerprint(path: Path) -> str:
    """A hash of a module and of every splitpy module that it can take a callee or a constant from."""
    reached = [path]
    digest = xxhash.xxh3_128()
    for module in reached:
        text, imported = _source(module)
        digest.update(text)
        reached += [other for other in dict.fromkeys(imported) if other not in reached]
    return digest.hexdigest()


@functools.cache
def _announce_compiling() -> None:
    note(f"compiling kernels for this machine, once; they are kept in {cache_folder()}")


@functools.cache
def _announce_unwritable(cause: str) -> None:
    warn(f"cannot keep kernels in {cache_folder()} ({cause}): set NUMBA_CACHE_DIR to a writable folder")


class KernelCache(NullCache):
    """The cache of one kernel, with the methods that numba's dispatcher calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__qualname__}"
        # Hashed on import, so that an upgrade during a run cannot file old code under the new key.
        self.sources = source_fingerprint(Path(function.__code__.co_filename))

    def _path(self, signature: Any, codegen: Any) -> Path:
        machine = (codegen.magic_tuple(), sys.version, numba.__version__, numba.config.BOUNDSCHECK)
        key = f"{self.sources} {[str(argument) for argument in signature]} {machine}"
        return cache_folder() / f"{self.name}-{xxhash.xxh3_128_hexdigest(key.encode())}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        # context.refresh() is left to the compiler: loading needs only the runtime, and starts sooner.
        rtsys.initialize(context)
        with contextlib.suppress(OSError):
            stored = self._path(signature, context.codegen()).read_bytes()
            if xxhash.xxh3_64_digest(stored[8:]) == stored[:8]:
                return CompileResult._rebuild(context, *pickle.loads(stored[8:]))
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            raise TypeError(f"{self.name} refers to an address in this process, so it cannot be cached")
        path = self._path(signature, compiled.codegen)
        payload = dumps(compiled._reduce())
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=path.parent) as folder:
                partial = Path(folder, path.name)
                partial.write_bytes(xxhash.xxh3_64_digest(payload) + payload)
                partial.replace(path)
        except OSError as error:
            _announce_unwritable(error.strerror or str(error))
