"""Fermi-surface averages of many products at once, for the matrices of the pairing problem."""

import copy

import numpy as np

from mres._engine.plan import Plan
from mres._forms.base import Form
from mres._forms.powers import Step
from mres._physics.surface import FermiSurface
from mres._support.arrays import Complexes, Numbers, Reals, from_parts
from mres._support.warn import held_warnings

# The products of all pairs of functions are tabulated if they make at most this many numbers.
_TABLE = 1 << 23
# Errors are measured on at most this many residues, which must span the rest to this share.
_MOST_PROBES, _PROBE_TOLERANCE = 6, 0.02


class Overlaps:
    """The matrices ⟨f_a f_b s(z, level)⟩, for functions f[row, a].

    They are linear in the `moments`, which are the engine's weights or, if there are far fewer
    products than rows, the products' integrals. Either way all entries of a matrix come from one
    linear rule, so identities between them survive on a coarse grid.
    """

    def __init__(
        self, surface: FermiSurface, form: Form, level: Reals, functions: Reals, method: str
    ) -> None:
        self._functions, (rows, count) = functions, functions.shape
        self._pockets = [
            (Plan(grid, level[part], form, method), part, surface.weight[part] / measure)
            for _, part, grid, measure in surface._pockets
        ]
        first, second = np.triu_indices(count)
        self._pair = np.empty((count, count), np.intp)
        self._pair[first, second] = self._pair[second, first] = np.arange(len(first))
        self._by_product = method == "high-order" and 4 * len(first) * len(self._pockets) < rows
        tabulated = self._by_product or len(first) * rows <= _TABLE
        self._products = functions[:, first] * functions[:, second] if tabulated else None

    def __call__(self, z: Complexes) -> Numbers:
        """Return the matrices [frequency, a, b]."""
        return self.matrices(self.moments(z))

    def moments(self, z: Complexes) -> Numbers:
        """Return moments[frequency, :], which are not finite where z meets a singularity."""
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
            real, imag = (self.matrices(part.copy()) for part in (moments.real, moments.imag))
            return from_parts(real, imag)
        if self._products is not None:
            return np.asarray((moments @ self._products)[..., self._pair])
        return np.asarray((self._functions.T * moments[..., None, :]) @ self._functions)

    def error(self, amplitudes: Numbers, z: Complexes) -> Reals:
        """Return the error of ⟨f² s(z)⟩, where f[frequency] = Σ_a amplitudes[frequency, a] f_a.

        The residues f² change slowly with frequency. So the engine estimates its error for a few
        of them, at every z, and the others are taken as combinations of those few.
        """
        probes, shares = _representatives((amplitudes @ self._functions.T) ** 2)
        distinct, where = np.unique(z, return_inverse=True)
        with held_warnings():
            errors = [
                plan.transform(probes[:, rows] * weight, distinct).error
                for plan, rows, weight in self._pockets
            ]
        with np.errstate(invalid="ignore"):
            return np.asarray(np.nansum(np.abs(shares) * np.sum(errors, axis=0).T[where], axis=1))


def _representatives(rows: Numbers) -> tuple[Numbers, Numbers]:
    """Return a few of the rows, chosen greedily, and shares such that rows ≈ shares @ chosen."""
    some = rows[:: len(rows) // 200 + 1]
    rest = some / np.maximum(np.linalg.norm(some, axis=1, keepdims=True), 1e-300)
    chosen: list[int] = []
    for _ in range(_MOST_PROBES):
        sizes = np.linalg.norm(rest, axis=1)
        if chosen and sizes.max() <= _PROBE_TOLERANCE:
            break
        chosen.append(int(sizes.argmax()))
        direction = rest[chosen[-1]] / max(sizes.max(), 1e-300)
        rest = rest - np.outer(rest @ direction.conj(), direction)
    sizes = np.maximum(np.linalg.norm(some[chosen], axis=1, keepdims=True), 1e-300)
    probes = some[chosen] / sizes
    return probes, rows @ np.linalg.pinv(probes)


def patch_weights(surface: FermiSurface, method: str) -> Reals:
    """Return each row's weight in the plain average ⟨f⟩."""
    weights = np.empty(len(surface.weight))
    for _, rows, grid, measure in surface._pockets:
        weights[rows] = Plan(grid, np.zeros(len(rows)), Step(), method).weights(1.0) / measure
    return weights * surface.weight


def signed_gap(surface: FermiSurface) -> Reals:
    """Return the gap as a real function, without its overall phase."""
    gap = surface.gap
    if np.iscomplexobj(gap):
        gap = gap * np.exp(-0.5j * np.angle(np.sum(gap**2)))
        if np.abs(gap.imag).max() > 1e-6 * np.abs(gap).max():
            raise ValueError(
                "The gap's phase varies, so it breaks time reversal, which the pairing equations "
                "assume. Give a real gap, or leave out the interaction for the bare response."
            )
    return gap.real


def with_gap(surface: FermiSurface, gap: Reals) -> FermiSurface:
    """Return the same patches with another gap."""
    other = copy.copy(surface)
    other.gap = gap
    return other
