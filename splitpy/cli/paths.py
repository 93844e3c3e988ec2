"""Lists of files in one argument."""

import os


def split_paths(value: str) -> list[str]:
    """Commas separate paths, unless the whole is the name of a file."""
    return [value] if os.path.exists(value) else [path for path in value.split(",") if path]
