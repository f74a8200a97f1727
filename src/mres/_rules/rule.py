"""What `Plan` asks of a method on a grid."""

from collections.abc import Sequence
from typing import Protocol

from mres._support.arrays import Complexes, Numbers, Reals
from mres._support.estimate import Estimate


class Rule(Protocol):
    """A method, prepared for one grid, level and form.

    Arguments are checked before they come here. z is flat. Samples have the grid's shape, as the
    user gives them. Values are complex, and may be infinite but never NaN.
    """

    def transform(self, residue: Reals, z: Complexes, factors: Sequence[Reals]) -> Estimate:
        """Return ∫ R s dx as [frequency, column], for R = residue[column, *grid] × Π factors."""

    def integrate(self, values: Numbers, z: Complexes) -> Estimate:
        """Return ∫ I dx as [frequency, column], from values[column, frequency, *grid]."""

    def weights(self, z: Complexes) -> Complexes:
        """Return w[frequency, *grid], such that `transform` is Σ w R."""
