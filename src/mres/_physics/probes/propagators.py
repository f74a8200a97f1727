"""The normal and the anomalous propagator of a superconductor, averaged over its surface."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from mres._engine.readings import Reading, combined, in_step, readings, summed
from mres._forms.base import EdgeForm, Form, edge_root
from mres._forms.gap_edge import GapEdge
from mres._physics.quasiparticles import NormalPropagator
from mres._physics.surface import FermiSurface, real_gap
from mres._support.arrays import Complexes, Numbers, Reals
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
    normal = averages(surface, NormalPropagator(), real_gap(surface), method)
    pairs = [summed(_anomalous(surface, part, method)) for part in parts]
    far = np.array([1e8j * (np.abs(surface.gap).max() or 1)])  # There g is 1.
    return [combined(partial(_relative, terms[0](far)), terms) for terms in in_step(normal, *pairs)]


def _anomalous(surface: FermiSurface, part: Reals, method: str) -> Iterator[list[Reading]]:
    """Yield ⟨part / √(z² − Δ²)⟩ for each pocket."""
    gap = real_gap(surface)
    for _, rows, grid, measure in surface._pockets:
        weight, sign = surface.weight[rows] / measure, np.sign(part[rows].sum())
        # A magnitude has kinks at its nodes, which a form sees through but a factor cannot.
        if np.array_equal(part[rows], sign * np.abs(gap[rows])):
            yield readings(grid, gap[rows], AnomalousPropagator(), method, [sign * weight])
        else:
            yield readings(grid, gap[rows], GapEdge(), method, [weight, part[rows]])


def _relative(states: Estimate, terms: Sequence[Reading], z: Complexes) -> Estimate:
    value, error = map(np.column_stack, zip(*(term(z) for term in terms), strict=True))
    value.view(float)[...] /= states.value.real
    return Estimate(value, (error + np.abs(value) * states.error) / states.value.real)
