"""The pair bubble of a superconductor."""

import numpy as np

from mres._forms.base import EdgeForm, edge_root
from mres._support.arrays import Complexes, Numbers, Reals, from_parts


class Bubble(EdgeForm):
    """B = 2 arcsin(x) / (x √(1 − x²)) at T = 0, with x = z / g for the level g = 2Δ."""

    def right_half(self, z: Numbers, level: Reals, offset: Reals) -> Complexes:
        # B vanishes with the gap; the floor keeps 0 · log 0 from being NaN.
        level = np.maximum(level, 1e-150)
        if np.iscomplexobj(z):
            return _above_axis(z, level, offset)
        omega = np.maximum(z, 1e-150)
        root = np.sqrt(np.abs(offset) * (omega + level))
        scale = 2 * level * (level / omega) / root
        inside = offset <= 0
        arccosh = np.log1p(np.abs(offset + root) / level)
        real = np.where(inside, np.arctan2(omega, root), -arccosh) * scale
        return from_parts(real, np.where(inside, 0, np.pi / 2 * scale))


def _above_axis(z: Complexes, level: Reals, offset: Reals) -> Complexes:
    """With r = √(z² − g²), B = −2 g² log((r + z) / ig) / zr."""
    root = edge_root(z, level, offset)
    # (r + z) / ig − 1, written so that nothing cancels when z is small.
    excess = z * (1 + z / (root + 1j * level)) * (-1j / level)
    size = np.abs(excess)
    near_one = (
        np.log1p(2 * excess.real + np.minimum(size, 1) ** 2, where=size < 1, out=size * 0) / 2
    )
    modulus = np.where(size < 1, near_one, np.log(np.abs(1 + excess)))
    logarithm = from_parts(modulus, np.arctan2(excess.imag, 1 + excess.real))
    bubble: Complexes = -2 * level**2 * logarithm / (z * root)
    return bubble
