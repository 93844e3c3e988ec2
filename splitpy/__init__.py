"""Raw sequencing reads of any layout to clean reads and single-cell count matrices.

The names in `__all__` are the Python API, which docs/python.md describes. Every other name is internal.
"""

import importlib
from typing import Any

from splitpy.core.errors import DataError, SplitpyError, UsageError

__version__ = "0.1.0"
__all__ = [
    "DataError",
    "SplitpyError",
    "UsageError",
    "__version__",
    "build_index",
    "build_reference",
    "correct_bus",
    "count_bus",
    "map_reads",
    "sort_bus",
    "split",
]

# Imported on first use, because they load numba.
_WORKFLOWS = {
    "build_index": ("index", "build_index"),
    "build_reference": ("ref", "build_reference"),
    "correct_bus": ("bus_correct", "correct"),
    "count_bus": ("bus_count", "count"),
    "map_reads": ("map", "map_reads"),
    "sort_bus": ("bus_sort", "sort"),
    "split": ("split", "split"),
}


def __getattr__(name: str) -> Any:
    if name not in _WORKFLOWS:
        raise AttributeError(f"module 'splitpy' has no attribute {name!r}")
    module, function = _WORKFLOWS[name]
    return getattr(importlib.import_module(f"splitpy.workflows.{module}"), function)
