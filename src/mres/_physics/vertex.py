"""Raman vertices, by name or as samples."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mres._physics.surface import FermiSurface
from mres._support.arrays import Numbers, Reals, numbers

_CHANNELS: dict[str, Callable[[Reals], Reals]] = {
    "A1g": np.ones_like,
    "B1g": lambda theta: np.cos(2 * theta),
    "B2g": lambda theta: np.sin(2 * theta),
}


def vertex_samples(surface: FermiSurface, vertex: str | ArrayLike) -> Numbers:
    """Return the vertex at each row. Names ignore case, and the surface's own come first."""
    if not isinstance(vertex, str):
        return surface._column("vertex", numbers("vertex", vertex))
    for name, samples in surface.vertices.items():
        if name.casefold() == vertex.casefold():
            return samples
    if vertex.capitalize() in _CHANNELS:
        return np.asarray(_CHANNELS[vertex.capitalize()](surface.theta))
    known = ", ".join(dict.fromkeys([*surface.vertices, *_CHANNELS]))
    raise ValueError(f"There is no vertex {vertex!r}. Use one of {known}, or give samples.")
