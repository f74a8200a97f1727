"""Sum an integral over several levels on one `Zone`, which may cross one another."""

from functools import partial

import numpy as np

from mres._density.simplices import LinearLevel
from mres._forms.base import Form
from mres._reconstruction.sheets import Sheets
from mres._reconstruction.zone_elements import zone_models
from mres._rules.cells import beside, check_method
from mres._rules.point_sum import PointSum
from mres._rules.simplex import integral, with_rivals
from mres._support.arrays import Complexes, Reals
from mres._support.estimate import Estimate, total
from mres._support.executors import Executor, map_parts
from mres._support.threads import blocks

_FREQUENCIES_PER_PART = 1 << 17


def sum_over_sheets(
    sheets: Sheets,
    form: Form,
    z: Complexes,
    *,
    method: str,
    residue: Reals | None = None,
    steps: bool = False,
    executor: Executor | None = None,
) -> Estimate:
    """Return Σ_n ∫ R_n s(z, g_n) dk as [frequency, column], for residue[sheet, column, *zone] or 1.

    With `steps`, return instead the change from each frequency to the next, with its own error.
    """
    check_method(method)
    if method == "high-order":
        sheets.check_resolved("bands")
    if len(z) <= steps:
        shape = (0, 1 if residue is None else residue.shape[1])
        return Estimate(np.zeros(shape, complex), np.zeros(shape))
    groups = sheets.groups()
    ranges = blocks(len(z) - steps, _FREQUENCIES_PER_PART)
    items = [(group, z[rows.start : rows.stop + steps]) for rows in ranges for group in groups]
    parts = map_parts(partial(_group_sum, sheets, form, method, residue, steps), items, executor)
    sums = [
        total(parts[first : first + len(groups)]) for first in range(0, len(parts), len(groups))
    ]
    return Estimate(*(np.concatenate(arrays) for arrays in zip(*sums, strict=True)))


def _group_sum(
    sheets: Sheets,
    form: Form,
    method: str,
    residue: Reals | None,
    steps: bool,
    item: tuple[list[int], Complexes],
) -> Estimate:
    group, z = item
    residues = np.ones((len(group), 1, 1)) if residue is None else residue[group]

    def summed(estimates: list[Estimate]) -> Estimate:
        value, error = total(estimates)
        return (
            Estimate(np.diff(value, axis=0), error[1:] + error[:-1])
            if steps
            else Estimate(value, error)
        )

    estimates = []
    refined, weighted = method == "high-order", residue is not None
    for elements, levels in zone_models(sheets, group, refined=refined, weighted=weighted):
        estimates.append(
            summed(
                [
                    integral(elements, LinearLevel(elements.tiling, level, form), own, z)
                    for level, own in zip(levels, residues, strict=True)
                ]
            )
        )
        del levels  # The next model is built before the loop would release this one.
    estimate = with_rivals(estimates)
    if method != "riemann":
        return estimate
    level = sheets.samples[group].ravel()
    shares = np.full(len(level), len(group) / len(level))
    columns = (
        np.ones((1, len(level)))
        if residue is None
        else np.hstack(residues.reshape(*residues.shape[:2], -1))
    )
    plain = PointSum(level, shares, form).transform(columns, z)
    return beside(np.diff(plain, axis=0) if steps else plain, estimate)
