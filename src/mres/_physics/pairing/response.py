"""The Raman response with pairing vertex corrections, or with Coulomb screening."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mres._physics.bubble import Bubble
from mres._physics.pairing.gap import GapEquation
from mres._physics.pairing.phase import PhaseEquations
from mres._physics.surface import FermiSurface, average, real_gap
from mres._support.arrays import Complexes, Reals
from mres._support.estimate import Estimate, distance, limit_from_above
from mres._support.executors import Executor, map_frequencies
from mres._support.threads import blocks
from mres._support.warn import warn

# A part of a sweep holds about this many moments, and a block of solves this many entries.
_MOMENTS_PER_PART, _ENTRIES_PER_BLOCK = 1 << 20, 1 << 19
# A typical error above this share of the bare response means that the grid is too coarse.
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
    return map_frequencies(partial(_with_limits, solve, surface), z, executor)


def full_response(
    surface: FermiSurface,
    equation: GapEquation,
    vertex: Reals,
    z: Complexes,
    method: str,
    executor: Executor | None,
) -> Estimate:
    """Return χ. For a method of low order the error is the distance from the high-order result."""
    equations = PhaseEquations(surface, equation, vertex[:, None], method)
    task = partial(_with_limits, partial(_solve, equations, vertex, method), surface)
    size = max(16, _MOMENTS_PER_PART // max(len(vertex), equations.size**3 // 2000))
    value, error = map_frequencies(task, z, executor, size)
    if method == "high-order":
        return Estimate(value, error)
    reference = full_response(surface, equation, vertex, z, "high-order", executor)
    return Estimate(value, distance(value, reference.value) + reference.error)


def _density_bubbles(
    surface: FermiSurface, vertex: Reals, temperature: float, method: str, z: Complexes
) -> list[Estimate]:
    """Return ⟨γ² B⟩, ⟨γ B⟩ and ⟨B⟩."""
    form, level = Bubble(temperature), 2 * real_gap(surface)
    return [
        average(surface, form, level, z, method=method, factors=[vertex] * power)
        for power in (2, 1, 0)
    ]


def _screen(
    surface: FermiSurface, vertex: Reals, temperature: float, method: str, z: Complexes
) -> Estimate:
    square, mixed, charge = _density_bubbles(surface, vertex, temperature, method, z)
    # Where nothing responds, nothing is screened.
    mean = mixed.value / np.where(charge.value == 0, 1, charge.value)
    error = square.error + np.abs(mean) * (2 * mixed.error + np.abs(mean) * charge.error)
    return Estimate(square.value - mean * mixed.value, error)


def _solve(equations: PhaseEquations, vertex: Reals, method: str, z: Complexes) -> Estimate:
    moments = equations.bubbles.moments(z)
    # Interpolating g²γ² as one residue of J would leave an error that grows as 1/ω at a node.
    temperature, known = equations.equation.logarithm.temperature, 1 + equations.conserving
    square, mixed, charge = _density_bubbles(equations.surface, vertex, temperature, method, z)
    densities = np.array([[square.value, mixed.value], [mixed.value, charge.value]]).T
    value, amplitudes = np.empty(len(z), complex), np.ones((len(z), equations.size), complex)
    for part in blocks(len(z), _ENTRIES_PER_BLOCK // (equations.size * len(vertex))):
        matrices = equations.matrices(z[part], moments[part])
        matrices[:, :known, :known] = densities[part, :known, :known]
        amplitudes[part, 1:] = _solutions(matrices[:, 1:, 1:], -matrices[:, 1:, :1])
        value[part] = np.sum(matrices[:, 0] * amplitudes[part], axis=1)
    if method != "high-order":
        return Estimate(value, np.zeros(len(z)))
    solved = np.isfinite(value)
    error = np.full(len(z), np.inf)
    if solved.any():
        error[solved] = equations.error(z[solved], amplitudes[solved]) + square.error[solved]
        share = np.median(error[solved]) / np.abs(square.value[solved]).max()
        if share > _TOO_UNCERTAIN:
            warn(
                "The grid is too coarse for the interaction: the vertex corrections are uncertain "
                f"by {share:.0%} of the response. Read the error estimate, or use more patches."
            )
    return Estimate(value, error)


def _solutions(matrices: Complexes, drives: Complexes) -> Complexes:
    """Solve each system. One that is singular gets NaN."""
    try:
        return np.asarray(np.linalg.solve(matrices, drives)[..., 0], complex)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(drives.shape[:2], np.nan, complex)
        halves = blocks(len(matrices), len(matrices) - 1)
        return np.concatenate([_solutions(matrices[half], drives[half]) for half in halves])


def _with_limits(
    solve: Callable[[Complexes], Estimate], surface: FermiSurface, z: Complexes
) -> Estimate:
    """Return solve(z), with the limit from above where a bubble diverges or z lies on a pole."""
    with np.errstate(all="ignore"):
        value, error = solve(z)
        singular = ~np.isfinite(value)
        if singular.any():
            scale = 2 * np.abs(surface.gap).max()
            limit = limit_from_above(lambda z: solve(z).value, z[singular], scale)
            value[singular] = limit.value[:, 0]
            error[singular] = limit.error[:, 0] + solve(z[singular] + 1e-6j * scale).error
    return Estimate(value, error)
