"""One integral under each reading of its samples, for results that are not linear in it.

A `Plan` gives the size of its error at each frequency. Those errors alternate in sign, and mostly
cancel in a further integral over the frequency. Carrying each reading through keeps the signs.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from mres._density.line import Branches
from mres._engine.dispatch import Grid
from mres._engine.plan import Plan
from mres._forms.base import Form
from mres._grids.line import Line
from mres._reconstruction.line.choice import Reconstructor
from mres._reconstruction.line.piecewise import Piecewise
from mres._reconstruction.line.schemes import Curve
from mres._rules.line.product import FACTOR, LEVEL, check_resolved
from mres._support.arrays import Complexes, Reals, from_parts
from mres._support.estimate import Estimate, against_rivals, beside, total

Case = TypeVar("Case")

# Empirical: the share of the aliased part that reaches an integral.
_ALIASING = 0.5


@dataclass(frozen=True)
class Reading:
    """An integral as a function of z, and the levels, as far as known, at which it is singular."""

    function: Callable[[Complexes], Estimate]
    critical: Reals

    def __call__(self, z: Complexes) -> Estimate:
        return self.function(z)


def readings(
    grid: Grid,
    level: Reals,
    form: Form,
    method: str,
    factors: Sequence[Reals],
    extra: Reals | None = None,
) -> list[Reading]:
    """Return functions of z that give ∫ Π factors · s dx: the best reading, and then its rivals.

    Only the high-order method on a line has rivals. Elsewhere one function gives the whole error.
    With an `extra` factor they return two columns, without and with it, for little more than one.
    """
    if method != "high-order" or not isinstance(grid, Line):
        plan = Plan(grid, level, form, method)
        extremes = np.quantile(np.abs(level) if form.even else level, [0, 1])
        return [Reading(partial(_by_plan, plan, factors, extra), extremes)]
    factors = factors if extra is None else [extra, *factors]
    reconstructor = Reconstructor(grid)
    curve, _ = reconstructor.curve(grid.collect("level", level), magnitude=form.even)
    sizes = [np.abs(factor).max() or 1.0 for factor in factors]
    parts = [
        reconstructor.curve(grid.collect("residue", factor) / size)[0]
        for factor, size in zip(factors, sizes, strict=True)
    ]
    cut = partial(Branches, closed=grid.period is not None, even=form.even, squared=curve.squared)
    curves = [curve, *parts]
    numbers = range(1 + max(len(part.rivals) for part in curves))
    check_resolved(grid, LEVEL, curve)
    for part in parts:
        check_resolved(grid, FACTOR, part)
    size, aliased = np.prod(sizes), sum(_aliased(part, grid) for part in curves)
    residues = [[part.variant(n) for part in parts] for n in numbers]
    if extra is not None:
        residues = [[_after_one(first), *others] for first, *others in residues]
        size = np.array([np.prod(sizes[1:]), size])
    variants = (cut(curve.variant(n), residue) for n, residue in enumerate(residues))
    return [Reading(partial(_by_branches, b, form, size, aliased), b.critical) for b in variants]


def in_step(*lists: list[Reading]) -> list[tuple[Reading, ...]]:
    """Pair the readings of several integrals by number. One that runs out repeats its best."""
    count = max(map(len, lists))
    return list(zip(*(part + part[:1] * (count - len(part)) for part in lists), strict=True))


def summed(lists: Iterable[list[Reading]]) -> list[Reading]:
    """Return the readings of a sum of integrals."""
    return [combined(_sum, terms) for terms in in_step(*lists)]


def combined(
    function: Callable[[Sequence[Reading], Complexes], Estimate], terms: Sequence[Reading]
) -> Reading:
    """Return ``function(terms, z)`` as a reading."""
    return Reading(partial(function, terms), np.concatenate([term.critical for term in terms]))


def judged(
    solve: Callable[[Case], Estimate], cases: Callable[[str], list[Case]], method: str
) -> Estimate:
    """Return `solve` of the first of ``cases(method)``, with an error from those of its rivals.

    The error of a low-order method is its distance from the high-order result, plus that one's.
    """
    best = against_rivals([solve(case) for case in cases("high-order")])
    return best if method == "high-order" else beside(solve(cases(method)[0]).value, best)


def _by_plan(plan: Plan, factors: Sequence[Reals], extra: Reals | None, z: Complexes) -> Estimate:
    residue = 1 if extra is None else np.stack([np.ones_like(extra), extra])
    spectrum = plan.transform(residue, z, factors=factors)
    return Estimate(spectrum.value.T, spectrum.error.T)


def _after_one(function: Piecewise) -> Piecewise:
    """Return the columns 1 and `function`."""
    one = np.zeros_like(function.coefficients)
    one[:, 0] = 1
    return replace(function, coefficients=np.concatenate([one, function.coefficients], axis=2))


def _by_branches(
    branches: Branches, form: Form, size: Reals, aliased: float, z: Complexes
) -> Estimate:
    columns = slice(1, None) if np.ndim(size) else -1
    value, error = (part[:, columns] for part in branches.density(form, z).apply(form, z))
    value = from_parts(value.real * size, value.imag * size)
    return Estimate(value, error * size + (aliased * np.abs(value) if aliased else 0))


def _aliased(curve: Curve, grid: Line) -> float:
    """Return the share of a function's slow part that is aliasing, which no rival shows.

    Rivals differ near the highest order that the samples hold. The slow part is aliased from twice
    that order, where a falling spectrum has the square of that share.
    """
    x = np.append(grid.points, (grid.points[:-1] + grid.points[1:]) / 2)
    best = curve.best(x)
    squares = [np.sum((rival(x) - best) ** 2) / np.sum(best**2) for rival in curve.rivals]
    return _ALIASING * float(max(squares, default=0))


def _sum(terms: Sequence[Reading], z: Complexes) -> Estimate:
    return total(term(z) for term in terms)
