"""The cache folder, for what takes longer to make than to load: kernels and parsers.

Each item is one checksummed file, renamed into place, so the two ends of a pipe can fill it at once.
Its name must be a hash of all that went into it.
"""

import contextlib
import functools
import os
from pathlib import Path

import xxhash

from splitpy.core.errors import warn

_CHECKSUM_BYTES = 8


def cache_folder() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "splitpy")
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "splitpy")


def item_name(label: str, *ingredients: object) -> str:
    return f"{label}-{xxhash.xxh3_128_hexdigest(repr(ingredients).encode())}"


def load(name: str) -> bytes | None:
    """The item, unless it is missing or damaged."""
    with contextlib.suppress(OSError):
        stored = (cache_folder() / name).read_bytes()
        if xxhash.xxh3_64_digest(stored[_CHECKSUM_BYTES:]) == stored[:_CHECKSUM_BYTES]:
            return stored[_CHECKSUM_BYTES:]
    return None


@functools.cache
def _announce_unwritable(folder: Path) -> None:
    warn(f"cannot write to {folder}, so every run compiles: set NUMBA_CACHE_DIR to a writable folder")


def store(name: str, item: bytes) -> None:
    folder = cache_folder()
    partial = folder / f"{name}.{os.urandom(6).hex()}.partial"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(xxhash.xxh3_64_digest(item) + item)
        partial.replace(folder / name)
    except OSError:
        _announce_unwritable(folder)
        with contextlib.suppress(OSError):
            partial.unlink()
