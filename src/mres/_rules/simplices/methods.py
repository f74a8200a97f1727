"""The methods on a `Zone` or a `Mesh`."""

import math
from collections.abc import Sequence

import numpy as np

from mres._forms.base import Form
from mres._forms.powers import Delta
from mres._grids.mesh import Mesh
from mres._grids.zone import Zone
from mres._reconstruction.mesh.elements import mesh_models
from mres._reconstruction.zone.elements import zone_models
from mres._reconstruction.zone.sheets import reconstruct_sheets
from mres._rules.point_sum import PointSum
from mres._rules.simplices.linear import SimplexRule, with_rivals
from mres._rules.simplices.quotient import along_sweep, filled
from mres._support.arrays import Complexes, Numbers, Reals
from mres._support.estimate import Estimate, beside

METHODS = ("high-order", "mres", "riemann")


def check_method(method: str) -> None:
    if method not in METHODS:
        raise ValueError(
            f"method is {method!r}. On a Zone or a Mesh, use one of "
            f"{', '.join(map(repr, METHODS))}."
        )


class CellsRule:
    """The `Rule` for a `Zone` or a `Mesh`. A plain sum's error is its distance from "mres"."""

    def __init__(self, grid: Zone | Mesh, level: Reals, form: Form, method: str) -> None:
        check_method(method)
        self._grid, self._level, self._form = grid, level.ravel(), form
        refined = method == "high-order"
        if isinstance(grid, Zone):
            sheets = reconstruct_sheets(grid, level[None])
            if refined:
                sheets.check_resolved("level")
            self._rule = SimplexRule(zone_models(sheets, [0], refined=refined), form)
        else:
            self._rule = SimplexRule(
                mesh_models(grid, level, refined=refined, even=form.even), form
            )
        self._sum = PointSum(self._level, _shares(grid), form) if method == "riemann" else None

    def transform(self, residue: Reals, z: Complexes, factors: Sequence[Reals]) -> Estimate:
        estimate = with_rivals(self._rule.transforms(residue, z, factors))
        if self._sum is None:
            return estimate
        product = (residue * np.prod(factors, axis=0)).reshape(len(residue), -1)
        return beside(self._sum.transform(product, z), estimate)

    def weights(self, z: Complexes) -> Complexes:
        return (self._sum or self._rule).weights(z).reshape(-1, *self._grid.shape)

    def integrate(self, values: Numbers, z: Complexes) -> Estimate:
        if isinstance(self._form, Delta) and not z.imag.all():
            raise ValueError(
                "Samples of a delta function hold nothing at eta = 0. "
                "Give its residue to transform, or use eta > 0."
            )
        values = values.reshape(len(values), len(z), -1)
        form = self._form((z if z.imag.any() else z.real)[:, None], self._level)
        estimates = []
        for samples in values:
            with np.errstate(all="ignore"):
                residue = samples / form
            known = np.isfinite(residue) & np.isfinite(form)
            estimate = along_sweep(self._transforms, filled(self._grid, residue, known), z)
            if self._sum is not None:
                # An infinite sample has no finite share of a plain sum, so it is left out.
                plain = np.where(np.isfinite(samples), samples, 0) @ _shares(self._grid)
                estimate = beside(plain.astype(complex), estimate)
            estimates.append(estimate)
        return Estimate(*(np.column_stack(parts) for parts in zip(*estimates, strict=True)))

    def _transforms(self, residue: Reals, z: Complexes) -> list[Estimate]:
        return self._rule.transforms(residue.reshape(-1, *self._grid.shape), z)


def _shares(grid: Zone | Mesh) -> Reals:
    """Return each point's share of the measure."""
    count = math.prod(grid.shape)
    if isinstance(grid, Zone):
        return np.full(count, 1 / count)
    size = grid.simplices.shape[1]
    shares = np.bincount(grid.simplices.ravel(), np.repeat(grid.volumes / size, size), count)
    return np.asarray(shares, float)
