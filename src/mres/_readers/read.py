"""Choose the reader for a file."""

from os import PathLike
from pathlib import Path
from typing import Any


def read(path: str | PathLike[str], *, unit: str | None = None, **options: Any) -> Any:
    """Read a table of patches."""
    from mres._readers.patches import read_patches

    return read_patches(Path(path), unit=unit, **options)
