"""Sum an integral over several levels on one `Zone`, which may cross one another."""

from functools import partial

import numpy as np

from mres._density.simplices import LinearLevel
from mres._forms.base import Form
from mres._parallel.executors import Executor, map_parts
from mres._parallel.threads import blocks, one_blas_thread
from mres._reconstruction.elements import Model
from mres._reconstruction.zone.elements import OnSheet, ZoneRefinement, zone_models
from mres._reconstruction.zone.sheets import Sheets, reconstruct_sheets
from mres._rules.point_sum import PointSum
from mres._rules.simplices.linear import integral, with_rivals
from mres._rules.simplices.methods import check_method
from mres._support.arrays import Complexes, Indices, Reals
from mres._support.estimate import Estimate, beside, joined, total

_FREQUENCIES_PER_PART = 1 << 17
# Levels that agree to this share of the largest are one flat level.
_FLAT = 1e-12
# Sheets whose misses in cross-validation are below this share of their range are smooth.
_SMOOTH = 1e-4


@one_blas_thread()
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
    sheets, residue = _without_crossed_flats(sheets, residue)
    if method == "high-order":
        sheets, residue = _in_smoothest_order(sheets, residue)
        sheets.check_resolved("bands")
    if len(z) <= steps:
        shape = (0, 1 if residue is None else residue.shape[1])
        return Estimate(np.zeros(shape, complex), np.zeros(shape))
    groups, residue = sheets.groups(), _shared_by_twins(sheets, residue)
    ranges = blocks(len(z) - steps, _FREQUENCIES_PER_PART)
    items = [(group, z[rows.start : rows.stop + steps]) for rows in ranges for group in groups]
    parts = map_parts(partial(_group_sum, sheets, form, method, residue, steps), items, executor)
    sums = [
        total(parts[first : first + len(groups)]) for first in range(0, len(parts), len(groups))
    ]
    return joined(sums)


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

    def on_sheet(model: Model, variant: Sheets, row: int) -> Estimate:
        elements, run = model.elements, list(sheets.schemes[group[row]].run)
        level = LinearLevel(elements.tiling, model.levels[row], form)
        if residue is None or len(run) == 1 or not isinstance(elements, ZoneRefinement):
            return integral(elements, level, residues[row], z)
        among = OnSheet(elements, variant, group[row])
        return integral(among, level, residue[run].swapaxes(0, 1), z)

    def on_model(model: Model, variant: Sheets) -> Estimate:
        value, error = total(on_sheet(model, variant, row) for row in range(len(group)))
        if steps:
            value, error = np.diff(value, axis=0), error[1:] + error[:-1]
        return Estimate(value, error)

    # One model at a time is in memory.
    refined, weighted = method == "high-order", residue is not None
    models = zone_models(sheets, group, refined=refined, weighted=weighted)
    estimate = with_rivals(list(map(on_model, models, (sheets, sheets.rival(), sheets))))
    if method != "riemann":
        return estimate
    level = sheets.samples[group].reshape(len(group), -1)
    flat = residues.reshape(*residues.shape[:2], -1) * np.ones(level.shape[1])
    points = PointSum(level.ravel(), np.full(level.size, 1 / level.shape[1]), form)
    plain = points.transform(flat.swapaxes(0, 1).reshape(-1, level.size), z)
    return beside(np.diff(plain, axis=0) if steps else plain, estimate)


def _shared_by_twins(sheets: Sheets, residue: Reals | None) -> Reals | None:
    """Average the residue over equal sheets, between which it may be split in any way."""
    first = [run[place] for (run, _), place in zip(sheets.schemes, sheets.places, strict=True)]
    if residue is None or len(set(first)) == len(first):
        return residue
    return np.array([residue[np.equal(first, own)].mean(axis=0) for own in first])


def _in_smoothest_order(sheets: Sheets, residue: Reals | None) -> tuple[Sheets, Reals | None]:
    """Sort sheets that are neither sorted nor smooth, if that makes them smoother."""
    samples = sheets.samples
    if sheets.misses.max() <= _SMOOTH * np.ptp(samples) or (samples[:-1] <= samples[1:]).all():
        return sheets, residue
    other = _reordered(sheets, residue, np.argsort(samples, axis=0))
    return other if 2 * other[0].misses.sum() < sheets.misses.sum() else (sheets, residue)


def _without_crossed_flats(sheets: Sheets, residue: Reals | None) -> tuple[Sheets, Reals | None]:
    """Give a sheet of its own to each flat level that sorting has spread over several."""
    # One line of samples rules out nearly every level.
    line = np.array([sheet.flat[: sheet.shape[-1]] for sheet in sheets.samples])
    tolerance = _FLAT * np.abs(line).max()
    for flat in line[:, 0]:
        if np.abs(line - flat).min(axis=0).max() > tolerance:
            continue
        meets = np.abs(sheets.samples - flat) <= tolerance
        whole = np.array([sheet.all() for sheet in meets])
        meets[whole] = False
        if meets.any(axis=0).all():
            first = meets & (meets.cumsum(axis=0) == 1)
            sheets, residue = _reordered(sheets, residue, np.argsort(first, axis=0, kind="stable"))
    return sheets, residue


def _reordered(
    sheets: Sheets, residue: Reals | None, order: Indices
) -> tuple[Sheets, Reals | None]:
    samples = np.take_along_axis(sheets.samples, order, axis=0)
    moved = None if residue is None else np.take_along_axis(residue, order[:, None], axis=0)
    return reconstruct_sheets(sheets.zone, samples), moved
