"""Fermi-surface averages of many products at once, for the matrices of the pairing problem."""

import numpy as np

from mres._engine.plan import Plan
from mres._forms.base import Form
from mres._grids.line import Loop
from mres._physics.pairing.patches import Patches
from mres._support.arrays import Complexes, Numbers, Reals, from_parts
from mres._support.warn import held_warnings

# The products of all pairs of functions are tabulated if they make at most this many numbers.
_TABLE = 1 << 23


class Overlaps:
    """The matrices ⟨f_a f_b s(z, 2Δ)⟩, for functions f[row, a].

    They are linear in the `moments`, which are the engine's weights or, if there are fewer products
    than rows, the products' integrals.
    """

    def __init__(self, patches: Patches, form: Form, functions: Reals, method: str) -> None:
        self._functions, (rows, count) = functions, functions.shape
        # The caller judges the samples, by what their rivals do to its result.
        with held_warnings():
            self._pockets = [
                (Plan(grid, 2 * patches.gap[part], form, method), part, patches.weight[part] / size)
                for _, part, grid, size in patches.pockets
            ]
        first, second = np.triu_indices(count)
        self._pair = np.empty((count, count), np.intp)
        self._pair[first, second] = self._pair[second, first] = np.arange(len(first))
        self._by_product = method == "high-order" and 2 * len(first) * len(self._pockets) < rows
        tabulated = self._by_product or len(first) * rows <= _TABLE
        self._products = functions[:, first] * functions[:, second] if tabulated else None
        self.width = len(first) if self._by_product else rows

    def moments(self, z: Complexes) -> Numbers:
        """Return moments[frequency, `width`], which are not finite at a singular z."""
        with np.errstate(invalid="ignore"), held_warnings():
            if self._by_product and self._products is not None:
                parts = [
                    plan.transform(self._products[rows].T * weight, z).value.T
                    for plan, rows, weight in self._pockets
                ]
                return np.asarray(np.sum(parts, axis=0))
            weights = np.hstack([plan.weights(z) * weight for plan, _, weight in self._pockets])
        return weights[:, np.argsort(np.concatenate([rows for _, rows, _ in self._pockets]))]

    def matrices(self, moments: Numbers) -> Numbers:
        """Return the matrices [..., a, b] for moments[..., :]."""
        if self._by_product:
            return moments[..., self._pair]
        if np.iscomplexobj(moments):
            return from_parts(
                *(self.matrices(part.copy()) for part in (moments.real, moments.imag))
            )
        if self._products is not None:
            return np.asarray((moments @ self._products)[..., self._pair])
        return np.asarray((self._functions.T * moments[..., None, :]) @ self._functions)

    def squares(self, moments: Numbers, amplitudes: Numbers) -> Numbers:
        """Return ⟨f² s⟩ for each f = Σ_a amplitudes[i, a] f_a, without forming large matrices."""
        if self._by_product:
            return np.asarray(
                np.einsum("ia,iab,ib->i", amplitudes, self.matrices(moments), amplitudes)
            )
        return np.asarray(np.sum(moments * (amplitudes @ self._functions.T) ** 2, axis=1))

    def mesh_error(self, z: Complexes, amplitudes: Numbers) -> Reals:
        """Return the error of `squares` from the pockets that are not loops, and have no rivals.

        It is the engine's estimate for ⟨s⟩, times the largest |f|².
        """
        error = np.zeros(len(amplitudes))
        for plan, rows, weight in self._pockets:
            if not isinstance(plan.grid, Loop):
                largest = (np.abs(amplitudes) @ np.abs(self._functions[rows]).max(axis=0)) ** 2
                error += plan.transform(weight, z).error * largest
        return error
