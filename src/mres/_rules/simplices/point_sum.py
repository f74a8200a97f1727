"""The method "riemann" on a `Zone` or a `Mesh`."""

from collections.abc import Callable

import numpy as np

from mres._density.density import level_scale
from mres._forms.base import Form
from mres._parallel.threads import blocks, map_threads
from mres._support.arrays import Complexes, Numbers, Reals
from mres._support.estimate import limit_from_above

# Weights are made and used in blocks of this many, so memory does not grow with both sizes.
_BLOCK = 1 << 16


class PointSum:
    """Σ_m R_m δ_m s(z, g_m), for flat arrays of the level g and the share δ of each point."""

    def __init__(self, level: Reals, shares: Reals, form: Form) -> None:
        self._level, self._shares, self._form = level, shares, form

    def transform(self, residue: Reals, z: Complexes) -> Complexes:
        """Return [frequency, column] for residue[column, point]."""
        sizes = np.abs(residue).max(axis=1) + 1e-300
        # The unit residue sets the scale of rounding where a limit is taken.
        scaled = np.column_stack([np.ones(len(self._level)), residue.T / sizes])
        value = self._evaluate(lambda z: self._terms(z) @ scaled, z)[:, 1:].copy()
        value.view(float)[...] *= np.repeat(sizes, 2)
        return value

    def weights(self, z: Complexes) -> Complexes:
        return self._evaluate(self._terms, z)

    def _terms(self, z: Complexes) -> Numbers:
        at = (z if z.imag.any() else z.real)[:, None]
        return self._form(at, self._level) * self._shares

    def _evaluate(self, function: Callable[[Complexes], Numbers], z: Complexes) -> Complexes:
        """Return function(z), in blocks, with the limit from above wherever it is not finite."""

        def block(part: slice) -> Complexes:
            with np.errstate(invalid="ignore"):
                value = np.asarray(function(z[part]), complex)
            singular = ~np.isfinite(value).all(axis=1)
            if singular.any():
                value[singular] = limit_from_above(
                    lambda z: np.asarray(function(z), complex), z[part][singular], scale
                ).value
            return value

        scale = level_scale(self._level)
        return np.concatenate(map_threads(block, blocks(len(z), _BLOCK // len(self._level))))
