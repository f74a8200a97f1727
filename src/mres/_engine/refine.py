"""Carry samples to a finer grid, on which their products are resolved as well as they are."""

import numpy as np

from mres._engine.dispatch import Grid
from mres._grids.line import Loop
from mres._reconstruction.choice import Reconstructor
from mres._reconstruction.schemes import Curve
from mres._support.arrays import Reals

# A loop of up to this many points is refined threefold, and a longer one twofold.
_FEW = 64


class Refinement:
    """A finer `grid` that holds the points of a loop. Any other grid stays as it is.

    Attributes
    ----------
    has_rivals : whether `resample` shows how uncertain the samples leave a function.
    """

    def __init__(self, coarse: Grid) -> None:
        self.grid, self.has_rivals = coarse, isinstance(coarse, Loop)
        if isinstance(coarse, Loop):
            points, factor = coarse.points, 3 if len(coarse.points) <= _FEW else 2
            steps = np.diff(points, append=points[0] + coarse.period) / factor
            self._x = (points[:, None] + steps[:, None] * np.arange(factor)).ravel()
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
            curves = [self._reconstructor.curve(column)[0] for column in columns]
        else:
            example, scheme = self._reconstructor.curve(self._coarse.collect(name, like))
            curves = [scheme.curve(columns.T) if example.rivals else Curve(scheme.fit(columns.T))]
        count = 1 + max(len(curve.rivals) for curve in curves)
        return [np.hstack([curve.variant(n)(self._x) for curve in curves]) for n in range(count)]
