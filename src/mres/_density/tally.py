"""The measure below any levels, and its density there, for a level that is linear on simplices."""

import numpy as np

from mres._grids.tiling import Part, Tiling
from mres._kernels import simplices
from mres._kernels.simplices import TERMS
from mres._support.arrays import Indices, Reals
from mres._support.threads import blocks, map_threads

# Each task has a table of its own. Their number depends on the problem alone, as rounding then does.
_MOST_TASKS, _VERTICES_PER_TASK, _ALL_TABLES = 16, 1 << 15, 1 << 21
_BUCKETS = np.linspace(-1, 1, 4097)
_POWERS = np.arange(TERMS)


class Tally:
    """N(E) = ∫ R Θ(E − g) dx and dN/dE, exactly, for level[vertex] on a tiling."""

    def __init__(self, tiling: Tiling, level: Reals) -> None:
        self.tiling, self.level = tiling, level
        self.low, self.high = float(level.min()), float(level.max())
        self._middle, self._radius = (self.low + self.high) / 2, (self.high - self.low) / 2 or 1.0

    def __call__(self, targets: Reals, residue: Reals | None = None) -> Reals:
        """Return [target, (N, dN/dE), column] at rising targets, for residue[vertex, column] or 1.

        Where either jumps, it takes its value from above.
        """
        columns = 1 if residue is None else residue.shape[1]
        inside, x, buckets = self._scaled(targets)

        def task(parts: slice) -> tuple[Reals, Reals]:
            table, direct = np.zeros((len(x) + 1, TERMS, columns)), np.zeros((len(x), 2, columns))
            for part in self.tiling.parts[parts]:
                own = None if residue is None else residue[part.vertices]
                self._exchange(part, x, buckets, own, table, direct, backward=False)
            return table, direct

        count = min(_MOST_TASKS, len(self.level) // _VERTICES_PER_TASK)
        count = max(1, min(count, _ALL_TABLES // ((len(x) + 1) * TERMS * columns)))
        total = len(self.tiling.parts)
        (table, direct), *others = map_threads(task, blocks(total, -(-total // count)))
        for other in others:
            table += other[0]
            direct += other[1]
        polynomials = np.cumsum(table, axis=0)
        result = np.zeros((len(targets), 2, columns))
        result[inside] = direct + _monomials(x) @ polynomials[:-1]
        result[inside.stop :, 0] = 1 if residue is None else polynomials[-1].sum(axis=0)
        return result * self._units

    def transposed(self, targets: Reals, factors: Reals) -> Reals:
        """Return w[vertex, column] such that Σ w R = Σ factors[:, :, column] · self(targets, R)."""
        inside, x, buckets = self._scaled(targets)
        factors = factors * self._units
        direct = np.ascontiguousarray(factors[inside])
        table = np.empty((len(x) + 1, TERMS, factors.shape[2]))
        table[:-1] = _monomials(x).transpose(0, 2, 1) @ direct
        table[-1] = factors[inside.stop :, 0].sum(axis=0)
        table = np.cumsum(table[::-1], axis=0)[::-1].copy()
        weights = np.zeros((len(self.level), factors.shape[2]))
        for part in self.tiling.parts:
            self._exchange(part, x, buckets, weights[part.vertices], table, direct, backward=True)
        return weights

    @property
    def _units(self) -> Reals:
        return np.array([[1], [1 / self._radius]]) * self.tiling.measure

    def _scaled(self, targets: Reals) -> tuple[slice, Reals, Indices]:
        """Return which targets lie in the level's range, and those scaled to [−1, 1]."""
        inside = slice(*np.searchsorted(targets, [self.low, self.high]))
        x = (targets[inside] - self._middle) / self._radius
        buckets = np.searchsorted(x, _BUCKETS)
        buckets[[0, -1]] = 0, len(x)
        return inside, x, buckets

    def _exchange(
        self,
        part: Part,
        x: Reals,
        buckets: Indices,
        residue: Reals | None,
        table: Reals,
        direct: Reals,
        *,
        backward: bool,
    ) -> None:
        corners, stride = self.tiling.corners, self.tiling.stride
        level = (self.level[part.vertices] - self._middle) / self._radius
        slots, volumes = np.empty(len(level), np.intp), np.empty((len(corners), len(part.volumes)))
        simplices.locate(level, x, buckets, slots)
        if residue is None and stride == 1 and corners.shape[1] > 2:
            flat_table = table.reshape(-1, TERMS)
            if not simplices.add_powers(level, slots, corners, part.volumes, volumes, flat_table):
                return
        else:
            volumes[:] = part.volumes
        own = np.ones((len(level), 1)) if residue is None else residue
        simplices.exchange(level, slots, stride, corners, volumes, x, own, table, direct, backward)


def _monomials(x: Reals) -> Reals:
    """Return the powers of x and their slopes, as [target, (value, slope), power]."""
    table = np.zeros((len(x), 2, TERMS))
    table[:, 0] = np.vander(x, TERMS, increasing=True)
    table[:, 1, 1:] = table[:, 0, :-1] * _POWERS[1:]
    return table
