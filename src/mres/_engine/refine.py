"""Carry samples to a finer grid, on which their products are resolved as well as they are."""

import numpy as np

from mres._engine.dispatch import Grid
from mres._grids.line import Loop
from mres._reconstruction.line.choice import Reconstructor
from mres._reconstruction.line.piecewise import Piecewise
from mres._reconstruction.line.schemes import Curve, Series, Smoothing
from mres._support.arrays import Reals

# A loop of up to this many points is refined threefold, and a longer one twofold.
_FEW = 64
# However uneven its points are, a loop is refined by no more than this factor.
_MOST = 16


class Refinement:
    """A finer and even `grid` for a loop. Any other grid stays as it is.

    Attributes
    ----------
    has_rivals : whether `resample` shows how uncertain the samples leave a function.
    """

    def __init__(self, coarse: Grid) -> None:
        self.grid, self.has_rivals = coarse, isinstance(coarse, Loop)
        if isinstance(coarse, Loop):
            points, period = coarse.points, coarse.period
            # Where the points crowd, the function may have more detail.
            crowding = period / len(points) / np.quantile(np.diff(points), 0.2)
            factor = min(max(3 if len(points) <= _FEW else 2, round(2 * crowding)), _MOST)
            self._x = points[0] + np.linspace(0, period, factor * len(points), endpoint=False)
            self.grid = Loop(self._x, coarse.period)
            self._coarse, self._reconstructor = coarse, Reconstructor(coarse)

    def resample(self, name: str, values: Reals, like: Reals | None = None) -> list[Reals]:
        """Return values[sample, column] on the finer grid, followed by any rival readings.

        Each column chooses its own reconstruction, unless all are to share the linear one that
        suits the samples `like`.
        """
        if not self.has_rivals:
            return [values]
        columns = self._coarse.collect(name, values.T)
        if like is None:
            curves = [self._curve(column) for column in columns]
        else:
            curves = [self._linear(columns.T, self._coarse.collect(name, like))]
        count = 1 + max(len(curve.rivals) for curve in curves)
        return [np.hstack([curve.variant(n)(self._x) for curve in curves]) for n in range(count)]

    def _linear(self, values: Reals, like: Reals) -> Curve:
        example, scheme = self._reconstructor.curve(like)
        if isinstance(scheme, Smoothing):  # It is not linear, but plain truncation is.
            short, long = (Series(scheme.basis, n) for n in (scheme.order, 2 * scheme.order + 4))
            return Curve(short.fit(values), (long.fit(values),))
        return scheme.curve(values) if example.rivals else Curve(scheme.fit(values))

    def _curve(self, samples: Reals) -> Curve:
        if np.ptp(samples):
            return self._reconstructor.curve(samples)[0]
        return Curve(Piecewise(np.array(self._coarse.domain), samples[:1, None, None].copy(), True))
