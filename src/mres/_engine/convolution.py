"""Integrals over the frequency: of two singular functions, or of one against a smooth step."""

from collections.abc import Callable

import numpy as np

from mres._reconstruction.tabulation import Tabulation
from mres._support.arrays import Complexes, Reals
from mres._support.estimate import Estimate
from mres._support.threads import blocks, map_threads

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_PANELS_AT_ONCE = 1 << 13
# A logistic step of unit width is flat to rounding this far from its centre,
STEP_REACH = 40.0
# and a polynomial to rounding between these points.
_STEP_CUTS = np.array([2.5, 5, 10, 16, 24, 32, STEP_REACH])
STEP_CUTS = np.concatenate([-_STEP_CUTS, [0], _STEP_CUTS])


def correlate(
    first: Tabulation,
    second: Tabulation,
    shifts: Reals,
    weight: Callable[[Reals, Reals], Reals],
    bounds: Reals,
    cuts: Reals,
) -> Estimate:
    """Return ∫ weight(x, shift) Σ_column first(x + shift) second(x) dx for each shift.

    x runs over bounds[shift, 2], and the weight is smooth between the cuts[shift, :]. Every panel
    of the integral lies within one panel of each real tabulation, where Gauss's rule is exact.
    """
    tables = (first, second)
    live = [np.abs(table.powers).sum(axis=(1, 2)) > 0 for table in tables]

    def block(part: slice) -> Reals:
        count = part.stop - part.start
        edges = [first.edges - shifts[part, None], np.tile(second.edges, (count, 1)), cuts[part]]
        merged = np.sort(np.hstack([*edges, bounds[part]]).clip(*bounds[part].T[..., None]))
        row, column = np.nonzero(np.diff(merged))
        half = (merged[row, column + 1] - merged[row, column]) / 2
        middle, shift = merged[row, column] + half, shifts[part][row]
        one = np.searchsorted(first.edges[1:-1], middle + shift)
        two = np.searchsorted(second.edges[1:-1], middle)
        keep = live[0][one] & live[1][two]
        row, half, middle, shift, one, two = (a[keep] for a in (row, half, middle, shift, one, two))
        x = middle[:, None] + half[:, None] * _NODES
        masses = weight(x, shift[:, None]) * half[:, None] * _WEIGHTS
        left, right = first.rows(one, x + shift[:, None]), second.rows(two, x)
        value = np.einsum("pn,pcn,pcn->p", masses, left, right)
        # Where two singularities meet, moments do not determine the product.
        error = np.abs(value) * (first.rough[one] & second.rough[two])
        for errors, other in ((first.error[one], right), (second.error[two], left)):
            error += np.einsum("pn,pc,pcn->p", np.abs(masses), errors, np.abs(other))
        return np.array([np.bincount(row, share, count) for share in (value, error)])

    size = _PANELS_AT_ONCE // (len(first.edges) + len(second.edges))
    return Estimate(*np.hstack(map_threads(block, blocks(len(shifts), size))))


def smear(function: Callable[[Complexes], Estimate], centres: Reals, width: float) -> Estimate:
    """Return ∫ function(x) p(x − centre) dx, for p(x) = sech²(x / 2 width) / 4 width.

    The function must be analytic above the axis, and p has no pole below iπ·width. So the path is
    lifted half that far, where all is smooth and the trapezoid rule converges as exp(−π²·width /
    step). The centres share one lattice of nodes.
    """
    if width <= 1e-13 * np.abs(centres).max(initial=0) or not len(centres):
        return function(centres.astype(complex))
    step, reach = 0.35, 80
    nearest = np.round(centres / (step * width)).astype(np.int64)
    offsets = np.arange(-reach, reach + 1)
    lattice = np.unique(np.unique(nearest)[:, None] + offsets)
    value, error = function(width * (step * lattice + 0.5j * np.pi))

    def block(part: slice) -> Estimate:
        nodes = np.searchsorted(lattice, nearest[part])[:, None] + offsets
        x = (step * nearest[part] - centres[part] / width)[:, None] + step * offsets + 0.5j * np.pi
        weights = step / (4 * np.cosh(x / 2) ** 2)
        return Estimate(np.sum(weights * value[nodes], 1), np.sum(abs(weights) * error[nodes], 1))

    parts = map_threads(block, blocks(len(centres), _PANELS_AT_ONCE // 16))
    return Estimate(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
