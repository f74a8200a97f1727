"""The normal and the anomalous propagator of a superconductor, averaged over its surface."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mres._engine.dispatch import Grid
from mres._engine.readings import Reading, combined, in_step, readings, summed
from mres._forms.base import EdgeForm, Form, edge_root
from mres._forms.gap_edge import GapEdge
from mres._grids.line import Line
from mres._physics.quasiparticles import NormalPropagator
from mres._physics.surface import FermiSurface, real_gap
from mres._reconstruction.line.signs import may_hide_zeros
from mres._support.arrays import Complexes, Numbers, Reals, from_parts
from mres._support.estimate import Estimate


class AnomalousPropagator(EdgeForm):
    """|Δ| / √(z² − Δ²), whose real part is the anomalous density of states."""

    parity = -1

    def right_half(self, z: Numbers, level: Reals, offset: Reals) -> Complexes:
        return level / edge_root(z, level, offset)


def averages(surface: FermiSurface, form: Form, level: Reals, method: str) -> list[Reading]:
    """Return ⟨s(z, level)⟩ under each reading of the samples."""
    return summed(
        readings(grid, level[rows], form, method, [surface.weight[rows] / measure])
        for _, rows, grid, measure in surface._pockets
    )


def propagators(surface: FermiSurface, method: str, *, anomalous: bool) -> list[Reading]:
    """Return g = ⟨z / √(z² − Δ²)⟩ / ⟨1⟩ as [frequency, column], under each reading of the samples.

    If `anomalous`, f = ⟨Δ / √(z² − Δ²)⟩ / ⟨1⟩ follows: a column for the real part of the gap, and
    one for its imaginary part if it has one.
    """
    if not surface.weight.any():
        raise ValueError("The weight is zero on the whole surface. Give its density of states.")
    parts = [surface.gap.real, surface.gap.imag][: anomalous * (1 + surface.gap.imag.any())]
    gap = real_gap(surface)
    sums = summed(
        _on_pocket(grid, gap[rows], surface.weight[rows] / size, [p[rows] for p in parts], method)
        for _, rows, grid, size in surface._pockets
    )
    far = np.array([1e8j * (np.abs(surface.gap).max() or 1)])  # There g is 1.
    return [combined(partial(_relative, reading(far)), [reading]) for reading in sums]


def _on_pocket(
    grid: Grid, gap: Reals, weight: Reals, parts: list[Reals], method: str
) -> list[Reading]:
    """Return the integrals of z / √(z² − Δ²) and of each part / √(z² − Δ²), as columns."""
    columns, with_z = [], bool(parts) and not _is_kinked(grid, gap, parts[0])
    if with_z:  # One pass serves both.
        columns.append(readings(grid, gap, GapEdge(), method, [weight], parts[0]))
    else:
        columns.append(readings(grid, gap, NormalPropagator(), method, [weight]))
    for part in parts[with_z:]:
        if _is_kinked(grid, gap, part):
            signed = np.sign(part.sum()) * weight
            columns.append(readings(grid, gap, AnomalousPropagator(), method, [signed]))
        else:
            columns.append(readings(grid, gap, GapEdge(), method, [weight, part]))
    return [combined(partial(_columns, with_z), terms) for terms in in_step(*columns)]


def _is_kinked(grid: Grid, gap: Reals, part: Reals) -> bool:
    """Whether a part is a magnitude with nodes, which a form sees through but a factor cannot."""
    if not np.array_equal(part, np.sign(part.sum()) * np.abs(gap)):
        return False
    return not isinstance(grid, Line) or may_hide_zeros(grid, grid.collect("gap", np.abs(gap)))


def _columns(with_z: bool, terms: Sequence[Reading], z: Complexes) -> Estimate:
    value, error = map(np.column_stack, zip(*(term(z) for term in terms), strict=True))
    if with_z:
        finite = np.isfinite(error[:, 0])
        value[finite, 0] *= z[finite]
        error[finite, 0] *= np.abs(z[finite])
    return Estimate(value, error)


def _relative(far: Estimate, terms: Sequence[Reading], z: Complexes) -> Estimate:
    (value, error), states = terms[0](z), far.value[0, 0].real
    value = from_parts(value.real / states, value.imag / states)
    return Estimate(value, (error + np.abs(value) * far.error[0, 0]) / states)
