"""Product integration on a line: reconstruct the level and residue, and integrate them exactly."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mres._density.line import Branches
from mres._forms.base import Form
from mres._grids.line import Line
from mres._parallel.threads import blocks
from mres._reconstruction.line.choice import Reconstructor
from mres._reconstruction.line.piecewise import Piecewise
from mres._reconstruction.line.schemes import Curve, Scheme
from mres._support.arrays import Complexes, Reals
from mres._support.estimate import RIVAL_SAFETY, Estimate, distance
from mres._support.warn import warn

# What a warning calls them.
LEVEL, FACTOR = "level (the gap or band)", "residue (a weight or a vertex)"
# Rivals that differ by this share of a function's size mean that the grid is too coarse.
_TOO_UNCERTAIN = 0.05
# Empirical: the width of that average which errs least, in units of the level's noise.
_BLUR = 1.0
# Columns are integrated together while they hold about this many samples.
_SAMPLES_AT_ONCE = 1 << 16


class ProductRule:
    """∫ R s dx for the reconstructed R and g. The error is the change under rival reconstructions.

    The level chooses its own scheme. The residue's is linear, so that the rule has weights; it is
    `scheme` if given, and otherwise an interpolation as smooth as the level's.
    """

    def __init__(self, grid: Line, level: Reals, form: Form, scheme: Scheme | None = None) -> None:
        self.grid, self.form, self._given_scheme = grid, form, scheme
        self.samples = grid.collect("level", level)
        if form.even and self.samples.max() <= 0:  # As −|Δ| is, on one pocket of an s± state.
            self.samples = -self.samples
        self.reconstructor = Reconstructor(grid)
        self.level, self._level_scheme = self.reconstructor.curve(self.samples, magnitude=form.even)
        check_resolved(self.grid, LEVEL, self.level)

    @cached_property
    def scheme(self) -> Scheme:
        return self._given_scheme or self.reconstructor.interpolation(self._level_scheme)

    def transform(self, residue: Reals, z: Complexes, factors: Sequence[Reals]) -> Estimate:
        columns = self.grid.collect("residue", residue)
        sizes = _sizes(columns)
        common = []
        known: dict[bytes, Curve] = {}  # A square is given as the same factor twice.
        for factor in factors:
            samples = self.grid.collect("residue", factor)
            size, key = _sizes(samples), samples.tobytes()
            known[key] = known.get(key) or self._factor(samples / size)
            common.append(known[key])
            sizes = sizes * size
        columns = columns / _sizes(columns)[:, None]
        value, error = np.empty((len(z), len(columns)), complex), np.empty((len(z), len(columns)))
        for part in self._column_blocks(len(columns)):
            curves = [self._residue(columns[part].T), *common]
            value[:, part], error[:, part] = self._with_rivals(curves, z)
        value.view(float)[...] *= np.repeat(sizes, 2)
        return Estimate(value, error * sizes)

    def weights(self, z: Complexes) -> Complexes:
        count = len(self.samples)
        weights = np.empty((len(z), count), complex)
        for part in self._column_blocks(count):
            cardinal = self.scheme.fit(np.eye(count, part.stop - part.start, -part.start))
            weights[:, part] = self._expected([cardinal], z).value
        return self.grid.spread(weights)

    def slopes(self) -> Reals:
        """Return the slope of the level at the points; for an even form, of its magnitude."""
        best, points = self.level.best, self.grid.points
        slope = best.derivative()(points)[:, 0]
        if self.level.squared:
            # Beside a double zero the quotient is 0/0, and the curvature bounds it.
            curvature = np.abs(best.derivative().derivative()(points)[:, 0])
            tiny = self.samples <= 1e-6 * self.samples.max()
            return np.where(
                tiny, np.sqrt(curvature / 2), slope / np.where(tiny, 1, 2 * self.samples)
            )
        return np.where(best(points)[:, 0] < 0, -slope, slope) if self.form.even else slope

    def _residue(self, values: Reals) -> Curve:
        if self._given_scheme is None and not np.ptp(values, axis=0).any():
            return Curve(Piecewise(np.array(self.grid.domain), values[None, :1].copy(), True))
        curve = self.scheme.curve(values)
        if self._given_scheme is None:
            check_resolved(self.grid, "residue", curve)
        return curve

    def _factor(self, samples: Reals) -> Curve:
        if self._given_scheme is not None or not np.ptp(samples):
            return self._residue(samples[:, None])
        curve, _ = self.reconstructor.curve(samples)
        check_resolved(self.grid, FACTOR, curve)
        return curve

    def _with_rivals(self, factors: list[Curve], z: Complexes) -> Estimate:
        value, rounding = self._expected([factor.best for factor in factors], z)
        spread = np.zeros(value.shape)
        for number in range(1, 1 + max(len(curve.rivals) for curve in (self.level, *factors))):
            variants = [factor.variant(number) for factor in factors]
            rival = self._apply(self.level.variant(number), variants, z)
            spread = np.maximum(spread, distance(value, rival.value))
        return Estimate(value, rounding + RIVAL_SAFETY * spread)

    def _expected(self, factors: list[Piecewise], z: Complexes) -> Estimate:
        """Return the integral, averaged over what noise leaves open of the level.

        A sharp peak in the wrong place errs twice. 2χ(z + iσ) − χ(z + 2iσ) averages χ over a
        positive kernel of width σ, whose tails fall as the fourth power.
        """
        best, blur = self.level.best, 1j * _BLUR * self.level.noise
        if not blur:
            return self._apply(best, factors, z)
        near, far = (self._apply(best, factors, z + height) for height in (blur, 2 * blur))
        if not (np.isfinite(near.value).all() and np.isfinite(far.value).all()):
            return self._apply(best, factors, z)
        return Estimate(2 * near.value - far.value, near.error)

    def _apply(self, level: Piecewise, factors: list[Piecewise], z: Complexes) -> Estimate:
        closed, even, squared = self.grid.period is not None, self.form.even, self.level.squared
        branches = Branches(level, factors, closed=closed, even=even, squared=squared)
        value, error = branches.density(self.form, z).apply(self.form, z)
        return Estimate(value[:, 1:], error[:, 1:])

    def _column_blocks(self, count: int) -> list[slice]:
        return blocks(count, _SAMPLES_AT_ONCE // len(self.samples))


def check_resolved(grid: Line, name: str, curve: Curve) -> None:
    """Warn if the rivals of a curve differ much from it."""
    if not curve.rivals:
        return
    points = grid.points
    x = np.append(points, (points[:-1] + points[1:]) / 2)
    best = curve.best(x)
    share = max(np.abs(rival(x) - best).max() for rival in curve.rivals) / _sizes(best.ravel())
    if share > _TOO_UNCERTAIN:
        warn(
            f"The grid is too coarse for the data: {len(points)} samples leave the {name} "
            f"uncertain by {share:.0%}. Read the error estimate, or supply more samples."
        )


def _sizes(values: Reals) -> Reals:
    """Return the largest magnitude along the last axis, or 1 where all is zero."""
    largest = np.abs(values).max(axis=-1)
    return np.where(largest > 0, largest, 1.0)
