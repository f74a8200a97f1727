"""Linear maps from samples to a function, each with rivals that show how uncertain it is."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mres._grids.line import Line
from mres._reconstruction.piecewise import Piecewise
from mres._reconstruction.series import Basis, EvenFourier
from mres._reconstruction.splines import roughness, spline
from mres._support.arrays import Reals

# Samples are taken as exact to this share of the largest.
ROUNDING = 2e-14


@dataclass(frozen=True)
class Curve:
    """A reconstruction: the `best` function, and `rivals` that fit the samples about as well.

    There are no rivals if the samples fix the function to rounding. If `squared`, the polynomials
    hold the square of a function that is not negative.
    """

    best: Piecewise
    rivals: tuple[Piecewise, ...] = ()
    squared: bool = False

    def variant(self, number: int) -> Piecewise:
        """Return the best function for 0, and rivals after it, as far as there are any."""
        return self.rivals[number - 1] if 0 < number <= len(self.rivals) else self.best


class Scheme(Protocol):
    def fit(self, values: Reals) -> Piecewise:
        """Return the best function through values[point, column]."""

    def curve(self, values: Reals) -> Curve:
        """Return the best function with its rivals."""


@dataclass(frozen=True)
class Spline:
    """Interpolation by a spline of odd degree: local, so it suits kinks and any spacing."""

    grid: Line
    degree: int

    def fit(self, values: Reals) -> Piecewise:
        return spline(self.grid, values, self.degree)

    def curve(self, values: Reals) -> Curve:
        # The next degree shows the error where the samples are smooth. Where they are not, all
        # splines err alike, and the error is as large as the part that alternates in sign.
        higher = self.grid.period is not None or self.degree + 2 < len(values)
        other = spline(self.grid, values, self.degree + (2 if higher else -2))
        calmed = values - roughness(self.grid, values, self.degree + 5) / 3
        return Curve(self.fit(values), (other, self.fit(calmed)))


@dataclass(frozen=True)
class Series:
    """An expansion up to `order`, for samples whose spectrum is still falling there."""

    basis: Basis
    order: int

    def fit(self, values: Reals) -> Piecewise:
        return self.basis.function(self._amplitudes(values))

    def curve(self, values: Reals) -> Curve:
        amplitudes = self._amplitudes(values)
        best = self.basis.function(amplitudes)
        kept = self.basis.count(self.order - top_band(self.order))
        if len(amplitudes) <= kept:
            return Curve(best)
        rivals = [self.basis.function(amplitudes[:kept])]
        if isinstance(self.basis, EvenFourier):
            rivals.append(self.basis.aliased(self.basis.analyse(values), kept))
        return Curve(best, tuple(rivals))

    def _amplitudes(self, values: Reals) -> Reals:
        """Return the amplitudes, without the highest orders if they hold only rounding."""
        amplitudes = self.basis.analyse(values)[: self.basis.count(self.order)]
        matters = np.abs(amplitudes) > ROUNDING * np.linalg.norm(values, axis=0) / 8
        matters[0] = True
        last = np.flatnonzero(matters.any(axis=1))[-1]
        return amplitudes[: self.basis.count(self.basis.order[last])]


@dataclass(frozen=True)
class Smoothing:
    """A least-squares expansion up to `order`, for samples that hold only noise beyond it."""

    basis: Basis
    order: int

    def fit(self, values: Reals) -> Piecewise:
        return self.basis.function(self.basis.analyse(values)[: self.basis.count(self.order)])

    def curve(self, values: Reals) -> Curve:
        # One rival keeps more of what may be signal. The other takes the amplitudes that were left
        # out as a draw of the noise in those that were kept.
        amplitudes, count = self.basis.analyse(values), self.basis.count(self.order)
        longer = amplitudes[: self.basis.count(2 * self.order + 2)]
        shaken = amplitudes[:count] + np.resize(amplitudes[count:], amplitudes[:count].shape)
        return Curve(self.fit(values), (self.basis.function(longer), self.basis.function(shaken)))


def top_band(order: int) -> int:
    """Return how many of the highest orders stand for those that the samples miss.

    A symmetry leaves only every second, fourth or sixth harmonic, so one order would not do.
    """
    return min(max(4, order // 5), (order + 1) // 2)
