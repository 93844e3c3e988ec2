"""Raw sequencing reads of any layout to clean reads and single-cell count matrices.

The names in `__all__` are the Python API, which docs/python.md describes. Every other name is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from splitpy.core.errors import DataError, SplitpyError, UsageError

if TYPE_CHECKING:
    from splitpy.workflows.api import count, load_assay, read_bus
    from splitpy.workflows.bus_correct import correct as correct_bus
    from splitpy.workflows.bus_count import count as count_bus
    from splitpy.workflows.bus_sort import sort as sort_bus
    from splitpy.workflows.index import build_index
    from splitpy.workflows.map import map_reads
    from splitpy.workflows.ref import build_reference
    from splitpy.workflows.split import split

__version__ = "0.1.0"
__all__ = [
    "DataError",
    "SplitpyError",
    "UsageError",
    "__version__",
    "build_index",
    "build_reference",
    "correct_bus",
    "count",
    "count_bus",
    "load_assay",
    "map_reads",
    "read_bus",
    "sort_bus",
    "split",
]

# Imported on first use, because they load numba.
_WORKFLOWS = {
    "build_index": ("index", "build_index"),
    "build_reference": ("ref", "build_reference"),
    "correct_bus": ("bus_correct", "correct"),
    "count": ("api", "count"),
    "count_bus": ("bus_count", "count"),
    "load_assay": ("api", "load_assay"),
    "map_reads": ("map", "map_reads"),
    "read_bus": ("api", "read_bus"),
    "sort_bus": ("bus_sort", "sort"),
    "split": ("split", "split"),
}


def __getattr__(name: str) -> Any:
    if name not in _WORKFLOWS:
        raise AttributeError(f"module 'splitpy' has no attribute {name!r}")
    module, function = _WORKFLOWS[name]
    return getattr(importlib.import_module(f"splitpy.workflows.{module}"), function)
