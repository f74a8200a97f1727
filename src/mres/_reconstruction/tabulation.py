"""Tabulate a function on the real axis, without being told where it is singular."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre

from mres._kernels import polynomials
from mres._support.arrays import Complexes, Indices, Mask, Numbers, Reals
from mres._support.estimate import Estimate

TERMS = 12
_NODES, _WEIGHTS = legendre.leggauss(TERMS)
_NORMS = np.arange(TERMS) + 0.5
_TO_POWERS = np.array(
    [
        np.pad(Legendre.basis(n).convert(kind=Polynomial).coef, (0, TERMS - 1 - n))
        for n in range(TERMS)
    ]
).T
# A panel is resolved when its last terms integrate to less than this share of the scale,
_TOLERANCE = 1e-9
# or are below this share of the function's own error.
_BELOW_ERROR = 0.02
# Panels are cut in four, down to this share of the scale, or until a round would make too many.
_NARROWEST, _MOST_PANELS = 1e-7, 2048


class Tabulation(NamedTuple):
    """Functions that are polynomials on each panel.

    Attributes
    ----------
    edges : the bounds of the panels, rising.
    powers : powers[panel, n, column], the coefficient of tⁿ, where t runs from −1 to 1 on a panel.
    error : error[panel, column], the mean distance from the truth.
    rough : the panels that hold a singularity. Their polynomials have the right moments only.
    """

    edges: Reals
    powers: Numbers
    error: Reals
    rough: Mask

    def mirrored(self, parity: Reals) -> "Tabulation":
        """Extend functions that start at 0 by f(−x) = parity[column] · f(x)*."""
        reflected = self.powers.conj() * parity * (-1.0) ** np.arange(TERMS)[:, None]
        return Tabulation(
            np.concatenate([-self.edges[:0:-1], self.edges]),
            np.concatenate([reflected[::-1], self.powers]),
            np.concatenate([self.error[::-1], self.error]),
            np.concatenate([self.rough[::-1], self.rough]),
        )

    def part(self, take: Callable[[Numbers], Reals]) -> "Tabulation":
        """Return the real or the imaginary part. A tiny part does not share the other's error."""
        powers = np.ascontiguousarray(take(self.powers))
        error = np.minimum(self.error, 2 * np.abs(powers).sum(axis=1))
        return self._replace(powers=powers, error=error)

    def rows(self, panel: Indices, x: Reals) -> Reals:
        """Return real functions as [row, column, node], for x[row, node] within panel[row]."""
        low, high = self.edges[panel, None], self.edges[panel + 1, None]
        values = np.empty((len(x), self.powers.shape[2], x.shape[1]))
        polynomials.evaluate(self.powers, panel, (x - low) * (2 / (high - low)) - 1, values)
        return values


def tabulate(function: Callable[[Complexes], Estimate], scale: float, stop: float) -> Tabulation:
    """Return the values of ``function(z)[point, column]`` on the real axis, from 0 to `stop`.

    It must be analytic above the axis, of order one, and singular only between 0 and `scale`.
    """
    octaves = max(1, int(np.ceil(np.log2(stop / scale))))
    # The odd factor keeps the nodes off round numbers, where singularities tend to lie.
    edges = 1.0123 * scale * np.append(np.arange(16) / 16, 2.0 ** np.arange(octaves + 1))
    low, width = edges[:-1], np.diff(edges)
    found = []
    while len(low):
        series, error = _project(function, low, width, _NODES, _WEIGHTS)
        tail = np.abs(series[:, -2:]).sum(axis=1)
        allowed = _TOLERANCE * np.maximum(scale / width, 1)[:, None] + _BELOW_ERROR * error
        smooth = ((tail <= allowed) & np.isfinite(error)).all(axis=1)
        rough = ~smooth & ((width < _NARROWEST * scale) | (4 * np.sum(~smooth) > _MOST_PANELS))
        error += np.where(smooth[:, None], tail, 0)
        if rough.any():
            series[rough], error[rough] = _project(function, low[rough], width[rough], *_detour())
        done = smooth | rough
        found.append((low[done], series[done], error[done], rough[done]))
        width = width[~done] / 4
        low, width = (low[~done, None] + width[:, None] * np.arange(4)).ravel(), width.repeat(4)
    low, series, error, rough = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    order = np.argsort(low)
    powers = _TO_POWERS @ series[order]
    return Tabulation(np.append(low[order], edges[-1]), powers, error[order], rough[order])


def _project(
    function: Callable[[Complexes], Estimate], low: Reals, width: Reals, t: Numbers, dt: Numbers
) -> Estimate:
    """Return Legendre series [panel, n, column] and mean errors, by a rule from t = −1 to 1."""
    z = low[:, None] + width[:, None] * (1 + t) / 2
    value, error = (part.reshape(*z.shape, -1) for part in function(z.ravel() + 0j))
    finite = np.isfinite(value)
    analysis = _NORMS[:, None] * legendre.legvander(t, TERMS - 1).T * dt
    error = np.average(np.where(finite, error, np.inf), axis=1, weights=np.abs(dt))
    return Estimate(analysis @ np.where(finite, value, 0), error)


def _detour() -> tuple[Complexes, Complexes]:
    """Return a rule on a path above the axis, which by Cauchy's theorem gives the same moments.

    Its nodes crowd towards the ends, in case an inverse square root lies there.
    """
    u, rise = (1 + _NODES) / 2, 1 + 0.6j
    t, dt = rise * u**2 - 1, rise * u * _WEIGHTS
    return np.append(t, -t.conj()), np.append(dt, dt.conj())
