"""Collective modes of the phase: Bardasis–Schrieffer and Leggett modes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mres._physics.bubble import GapLogarithm
from mres._physics.pairing.averages import patch_weights
from mres._physics.pairing.gap import GapEquation
from mres._physics.pairing.interaction import Interaction, channels_of
from mres._physics.pairing.phase import PhaseEquations, checked_state
from mres._physics.pairing.poles import Pole, damped_poles, gap_edges, sharp_poles
from mres._physics.pairing.transition import normalised
from mres._physics.surface import FermiSurface
from mres._physics.vertex import vertex_samples
from mres._support.arrays import Complexes, Numbers, Reals


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """Collective modes, by rising frequency. A degenerate one is listed as often as it counts.

    Attributes
    ----------
    omega : the frequencies.
    width : the full widths at half height; 0 for a sharp mode. The pole is omega − i width / 2.
    error : an estimate of the pole's error.
    kind : "Leggett" if whole pockets mainly oscillate against each other, and otherwise
        "Bardasis-Schrieffer".
    eigenvector : φ[mode, row], the oscillation of the gap at 90° to its own phase. Its largest
        entry is 1. It is complex if any mode is damped.
    weight : for each Raman vertex by name, the area that each mode adds under Im χ. A sharp mode
        is weight · δ(ω − omega).
    edge : the least 2|Δ|, where the continuum begins.
    unit : the unit of the frequencies.
    """

    omega: Reals
    width: Reals
    error: Reals
    kind: tuple[str, ...]
    eigenvector: Numbers
    weight: Mapping[str, Reals]
    edge: float
    unit: str

    def __len__(self) -> int:
        return len(self.omega)

    def __repr__(self) -> str:
        listed = [
            f"{kind} at {omega:.6g}" + f" (width {width:.3g})" * bool(width)
            for kind, omega, width in zip(self.kind, self.omega, self.width, strict=True)
        ]
        edge = f"{self.edge:.6g} {self.unit}".strip()
        return f"<Modes: {', '.join(listed) or 'none'}; the continuum begins at {edge}>"


def modes(
    surface: FermiSurface,
    *,
    interaction: Interaction,
    cutoff: float,
    temperature: float = 0,
    vertex: str | ArrayLike | None = None,
    damped: bool = False,
) -> Modes:
    """Return every sharp mode below the gap edge, with its eigenvector and Raman weight.

    The overall phase, which the Coulomb interaction lifts to the plasma frequency, is left out. So
    is a state that is bound by less than a millionth of the edge.

    Parameters
    ----------
    surface : a gap that solves the gap equation, as from `solve_gap`.
    interaction, cutoff, temperature : as for `solve_gap`.
    vertex : the one vertex whose weights are wanted, as for `raman`; samples are named "sampled".
        By default, all that the surface has.
    damped : whether to add the resonances inside the continuum. One is found if it is narrow beside
        its distance from the nearest extreme of 2|Δ|.

    Examples
    --------
    An s-wave gap of 1, with a weaker attraction in the d-wave channel:

    >>> theta = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    >>> d_wave = np.sqrt(2) * np.cos(2 * theta)
    >>> interaction = 0.25 + np.outer(d_wave, d_wave) / (4 + np.pi / 4)
    >>> modes(FermiSurface(theta, 1), interaction=interaction, cutoff=np.sinh(4))
    <Modes: Bardasis-Schrieffer at 1.41421; the continuum begins at 2>
    """
    logarithm, channels = GapLogarithm(cutoff, temperature), channels_of(interaction, surface)
    if not surface.gap.any():
        raise ValueError("The gap is zero, so there are no modes. Solve for a gap below T_c first.")
    if vertex is None:
        built_in = [] if surface.theta is None else ["A1g", "B1g", "B2g"]
        names = {name.casefold(): name for name in [*built_in, *surface.vertices]}.values()
        vertices = {name: vertex_samples(surface, name) for name in names}
    else:
        name = vertex if isinstance(vertex, str) else "sampled"
        vertices = {name: vertex_samples(surface, vertex)}
    return find_modes(surface, checked_state(surface, channels, logarithm), vertices, damped)


def find_modes(
    surface: FermiSurface, equation: GapEquation, vertices: Mapping[str, Numbers], damped: bool
) -> Modes:
    """As `modes`, for checked arguments."""
    # The real and the imaginary part of a vertex scatter on their own.
    parts = [
        (name, part)
        for name, samples in vertices.items()
        for part in ((samples.real, samples.imag) if np.iscomplexobj(samples) else (samples,))
    ]
    drives = np.reshape([part for _, part in parts], (len(parts), len(surface.gap))).T
    equations = PhaseEquations(surface, equation, drives, "high-order")
    edges = gap_edges(surface, equations.level)
    poles = list(sharp_poles(equations, edges.min())) if edges.min() else []
    if damped:
        poles += damped_poles(equations, edges)
    each = [(pole, vector) for pole in poles for vector in _null_vectors(pole, len(parts))]
    z = np.array([pole.z for pole, _ in each], complex)
    vectors = np.reshape([vector for _, vector in each], (len(z), equations.size)) + 0j
    error, weight = np.array([pole.error for pole, _ in each]), np.zeros((len(parts), len(z)))
    if each:
        error += equations.error(z.real + 0j, vectors)
        couplings = np.array([pole.matrix[: len(parts)] @ vector for pole, vector in each])
        weight = np.pi * (couplings.T**2).real
    phases = normalised(equations.phase(z, vectors))
    owners = np.array([name for name, _ in parts], str)
    return Modes(
        omega=z.real,
        width=np.where(z.imag < -1e-10 * z.real, -2 * z.imag, 0),
        error=error,
        kind=_kinds(surface, equations.level, phases),
        eigenvector=phases if z.imag.any() else phases.real,
        weight={name: weight[owners == name].sum(axis=0) for name in vertices},
        edge=float(edges.min()),
        unit=surface.unit,
    )


def _null_vectors(pole: Pole, drives: int) -> Complexes:
    """Return the pole's vectors v, zero on the vertices, with v_mᵀ slope v_n = δ_mn.

    Near the pole, χ is then Σ (bᵀv)² / (pole − z).
    """
    null = np.linalg.svd(pole.matrix[drives:, drives:]).Vh[-pole.count :].conj()
    vectors = np.pad(null, ((0, 0), (drives, 0))) + 0j
    for n, vector in enumerate(vectors):
        vector -= (vectors[:n] @ pole.slope @ vector) @ vectors[:n]
        vector /= np.sqrt(vector @ pole.slope @ vector)
    return vectors


def _kinds(surface: FermiSurface, level: Reals, phases: Numbers) -> tuple[str, ...]:
    """Name each mode by the share of it that only turns the phases of whole pockets."""
    weights, rigid = patch_weights(surface, "riemann"), np.zeros(len(phases))
    for pocket in surface._pockets:
        gap, weight = level[pocket.rows], weights[pocket.rows]
        rigid += np.abs(phases[:, pocket.rows] @ (weight * gap)) ** 2 / (weight @ gap**2 or 1)
    is_leggett = (2 * rigid > np.abs(phases) ** 2 @ weights) & (len(surface._pockets) > 1)
    return tuple("Leggett" if leggett else "Bardasis-Schrieffer" for leggett in is_leggett)
