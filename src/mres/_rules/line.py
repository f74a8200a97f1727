"""The methods on a `Loop` or an `Interval`."""

from collections.abc import Sequence

import numpy as np

from mres._forms.base import Form
from mres._grids.line import Line
from mres._rules.line_cells import CellRule
from mres._rules.line_product import ProductRule
from mres._support.arrays import Complexes, Numbers, Reals
from mres._support.estimate import Estimate

METHODS = ("high-order", "mres", "riemann")


class LineRule:
    """The `Rule` for one dimension."""

    def __init__(self, grid: Line, level: Reals, form: Form, method: str) -> None:
        self._grid, self._form = grid, form
        self._rule: ProductRule | CellRule
        if method == "high-order":
            self._rule = ProductRule(grid, level, form)
        elif method in METHODS:
            self._rule = CellRule(grid, level, form, modified=method == "mres")
        else:
            raise ValueError(f"method is {method!r}. Use one of {', '.join(map(repr, METHODS))}.")

    def transform(self, residue: Reals, z: Complexes, factors: Sequence[Reals]) -> Estimate:
        return self._rule.transform(residue, z, factors)

    def weights(self, z: Complexes) -> Complexes:
        return self._rule.weights(z)

    def integrate(self, values: Numbers, z: Complexes) -> Estimate:
        rule = self._rule
        if not isinstance(rule, CellRule):
            raise ValueError("integrate needs method='mres' or method='riemann'.")
        values = self._grid.collect("values", values)
        plain = values @ rule.widths
        weights = self._grid.collect("weights", rule.weights(z))
        modified = np.sum(values * weights / self._form(z[:, None], rule.level), axis=-1)
        return Estimate(modified.T, np.abs(modified - plain).T)
