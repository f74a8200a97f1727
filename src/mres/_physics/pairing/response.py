"""The Raman response with pairing vertex corrections, or with Coulomb screening."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mres._parallel.executors import Executor, map_frequencies
from mres._parallel.threads import blocks
from mres._physics.bubble import Bubble
from mres._physics.pairing.patches import Patches
from mres._physics.pairing.phase import PhaseEquations, PhaseProblem
from mres._physics.surface import FermiSurface, average, real_gap
from mres._support.arrays import Complexes, Reals
from mres._support.estimate import Estimate, beside, limit_from_above
from mres._support.warn import warn

# A part of a sweep holds about this many moments, and a block of solves this many entries.
_MOMENTS_PER_PART, _ENTRIES_PER_BLOCK = 1 << 20, 1 << 19
# Each part sets the engine up anew, which this many frequencies repay.
_FEWEST_PER_PART = 256
# A typical error above this share of the response means that the grid is too coarse.
_TOO_UNCERTAIN = 0.1


def screened_response(
    surface: FermiSurface,
    vertex: Reals,
    z: Complexes,
    temperature: float,
    method: str,
    executor: Executor | None,
) -> Estimate:
    """Return ⟨γ² B⟩ − ⟨γ B⟩² / ⟨B⟩."""
    # The result ignores a constant in γ, and without it less cancels.
    solve = partial(_screen, surface, vertex - vertex.mean(), temperature, method)
    return map_frequencies(partial(_with_limits, solve, surface, vertex), z, executor)


def full_response(
    problem: PhaseProblem, z: Complexes, method: str, executor: Executor | None
) -> Estimate:
    """Return χ. For a method of low order the error is the distance from the high-order result."""
    equations = problem.best if method == "high-order" else problem.on_given_rows(method)
    solve = partial(_solve, problem, equations)
    task = partial(_with_limits, solve, problem.coarse, problem.coarse.vertices)
    size = max(
        _FEWEST_PER_PART, _MOMENTS_PER_PART // max(equations.width, equations.size**3 // 2000)
    )
    value, error = map_frequencies(task, z, executor, size)
    if method == "high-order":
        return Estimate(value, error)
    return beside(value, full_response(problem, z, "high-order", executor))


def _screen(
    surface: FermiSurface, vertex: Reals, temperature: float, method: str, z: Complexes
) -> Estimate:
    form, level = Bubble(temperature), 2 * real_gap(surface)
    square, mixed, charge = (
        average(surface, form, level, z, method=method, factors=[vertex] * power)
        for power in (2, 1, 0)
    )
    # Where nothing responds, nothing is screened.
    mean = mixed.value / np.where(charge.value == 0, 1, charge.value)
    error = square.error + np.abs(mean) * (2 * mixed.error + np.abs(mean) * charge.error)
    return Estimate(square.value - mean * mixed.value, np.where(np.isnan(error), np.inf, error))


def _solve(problem: PhaseProblem, equations: PhaseEquations, z: Complexes) -> Estimate:
    moments, drives = equations.moments(z), equations.drives
    value, bare = np.empty((2, len(z)), complex)
    amplitudes = np.zeros((drives, len(z), equations.size), complex)
    amplitudes[..., :drives] = np.eye(drives)[:, None]
    for part in blocks(len(z), _ENTRIES_PER_BLOCK // (equations.size * equations.width)):
        matrices = equations.matrices(z[part], moments[part])
        solutions = _solutions(matrices[:, drives:, drives:], -matrices[:, drives:, :drives])
        amplitudes[:, part, drives:] = solutions.transpose(2, 0, 1)
        value[part] = np.einsum("fda,dfa->f", matrices[:, :drives], amplitudes[:, part])
        bare[part] = np.einsum("fdd->f", matrices[:, :drives, :drives])
    solved, error = np.isfinite(value), np.zeros(len(z))
    if equations is problem.best and solved.any():
        parts = np.sum(
            [problem.error(z[solved], v[solved], moments[solved]) for v in amplitudes], 0
        )
        error[solved] = parts.sum(axis=0)
        typical, size = np.median(parts[0]), np.abs([bare[solved], value[solved]]).max()
        if typical > _TOO_UNCERTAIN * size:
            warn(
                "The grid is too coarse for the interaction, the gap or the vertex: the response "
                f"is uncertain by {typical / size:.0%}. Read its error, or use more patches."
            )
    return Estimate(value, error)


def _solutions(matrices: Complexes, drives: Complexes) -> Complexes:
    """Solve each system. One that is singular gets NaN."""
    try:
        return np.asarray(np.linalg.solve(matrices, drives), complex)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(drives.shape, np.nan, complex)
        halves = blocks(len(matrices), len(matrices) - 1)
        return np.concatenate([_solutions(matrices[half], drives[half]) for half in halves])


def _with_limits(
    solve: Callable[[Complexes], Estimate],
    surface: FermiSurface | Patches,
    vertex: Reals,
    z: Complexes,
) -> Estimate:
    """Return solve(z), with the limit from above where a bubble diverges or z lies on a pole."""
    with np.errstate(all="ignore"):
        value, error = solve(z)
        singular = ~np.isfinite(value)
        if singular.any():
            scale = 2 * np.abs(surface.gap).max()
            # The corrections may cancel the bare response, and leave only its rounding.
            floor = 1e-10 * surface.weight.max() * np.abs(vertex).max() ** 2
            limit = limit_from_above(lambda z: solve(z).value, z[singular], scale, floor)
            value[singular] = limit.value[:, 0]
            error[singular] = limit.error[:, 0] + solve(z[singular] + 1e-6j * scale).error
    return Estimate(value, error)
