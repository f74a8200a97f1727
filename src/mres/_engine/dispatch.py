"""Choose the rule for a grid."""

from typing import TypeAlias

from numpy.typing import ArrayLike

from mres._forms.base import Form
from mres._grids.line import Line, Loop
from mres._grids.mesh import Mesh
from mres._grids.zone import Zone
from mres._rules.line.methods import LineRule
from mres._rules.rule import Rule
from mres._support.arrays import reals

Grid: TypeAlias = Line | Zone | Mesh


def rule_for(grid: Grid, level: ArrayLike, form: Form, method: str) -> Rule:
    if not isinstance(grid, Grid):
        raise ValueError(
            f"grid is a {type(grid).__name__}. Wrap the points, as in mres.Loop(theta), "
            "or give a mres.Interval, a mres.Zone or a mres.Mesh."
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
    if isinstance(grid, Zone) and len(grid.shape) == 1:
        grid = Loop(grid.axes[0], period=1)
    if isinstance(grid, Line):
        return LineRule(grid, samples, form, method)
    # Imported here, so that work on a line starts without it.
    from mres._rules.simplices.methods import CellsRule

    return CellsRule(grid, samples, form, method)
