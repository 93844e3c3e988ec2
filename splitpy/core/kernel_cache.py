"""Compiled kernels on disk, keyed on their sources.

numba's own cache misses a change in a callee from another file, writes beside the source, and shares
an index file between processes. Here each compiled signature is one item of `cache`.
"""

import functools
import pickle
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import xxhash
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from splitpy.core import cache
from splitpy.core.errors import note

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (splitpy[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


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
    note(f"compiling kernels for this machine, once; they are kept in {cache.cache_folder()}")


class KernelCache(NullCache):
    """The cache of one kernel, with the methods that numba's dispatcher calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__qualname__}"
        # Hashed on import, so that an upgrade during a run cannot file old code under the new key.
        self.sources = source_fingerprint(Path(function.__code__.co_filename))

    def _item(self, signature: Any, codegen: Any) -> str:
        machine = codegen.magic_tuple(), sys.version, numba.__version__, numba.config.BOUNDSCHECK
        return cache.item_name(self.name, self.sources, [str(argument) for argument in signature], machine)

    def load_overload(self, signature: Any, context: Any) -> Any:
        stored = cache.load(self._item(signature, context.codegen()))
        if stored is None:
            _announce_compiling()
            return None
        # numba would refresh its whole context here, which takes longer than loading all our kernels.
        if b"NRT_" in stored:
            rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(stored))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            raise TypeError(f"{self.name} refers to an address in this process, so it cannot be cached")
        cache.store(self._item(signature, compiled.codegen), dumps(compiled._reduce()))
