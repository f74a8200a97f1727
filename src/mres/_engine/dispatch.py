"""Choose the rule for a grid."""

from typing import TypeAlias

from numpy.typing import ArrayLike

from mres._forms.base import Form
from mres._grids.line import Line
from mres._rules.line import LineRule
from mres._rules.rule import Rule
from mres._support.arrays import reals

Grid: TypeAlias = Line


def rule_for(grid: Grid, level: ArrayLike, form: Form, method: str) -> Rule:
    if not isinstance(grid, Grid):
        raise ValueError(
            f"grid is a {type(grid).__name__}. Wrap the points, as in mres.Loop(theta)."
        )
    if not isinstance(form, Form):
        raise ValueError(
            f"form is {form!r}. Give an instance from mres.forms, such as mres.forms.Pole(), "
            "or wrap a function in mres.forms.Custom."
        )
    samples = reals("level", level).copy()
    if samples.shape != grid.shape:
        raise ValueError(
            f"level has shape {samples.shape}, but the grid has shape {grid.shape}. "
            "Give one level for each sample."
        )
    return LineRule(grid, samples, form, method)
