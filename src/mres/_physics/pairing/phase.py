"""The equations for the phase of the pair field, driven by light.

With φ = U x for the channels U, the vertex equation 2φ = ⟨λ [(2L + z²J) φ + z g J γ]⟩ becomes

    M x = b,    M = 2S − ⟨Uᵀ (2L + z²J) U⟩,    b = z ⟨Uᵀ g J γ⟩,    χ = ⟨γ² B⟩ + bᵀ x.

If the gap solves its equation, φ ∝ Δ is a null vector of M at z = 0. One channel then gives way to
φ = g / z, whose static entries vanish exactly. That conserves charge to rounding, and leaves no
0/0 at low frequencies.
"""

import numpy as np

from mres._physics.bubble import GapLogarithm, PairBubble
from mres._physics.pairing.averages import Overlaps
from mres._physics.pairing.gap import CONSISTENT, GapEquation
from mres._physics.pairing.interaction import Channels
from mres._physics.surface import FermiSurface
from mres._support.arrays import Complexes, Numbers, Reals
from mres._support.warn import warn


def checked_state(
    surface: FermiSurface, channels: Channels, logarithm: GapLogarithm
) -> GapEquation:
    """Return the gap equation, having warned if the gap misses it and refused an unstable one."""
    equation = GapEquation(surface, channels, logarithm)
    if equation.mismatch > CONSISTENT:
        warn(
            "The gap does not solve the gap equation for this interaction, cutoff and temperature: "
            f"it misses by {100 * equation.mismatch:.3g}% of its size. Charge is then not "
            "conserved, and false modes may appear. Pass the surface through solve_gap first "
            "(--solve on the command line), and keep the gap's signs."
        )
    elif message := equation.instability():
        raise ValueError(message)
    return equation


class PhaseEquations:
    """The symmetric matrix [[⟨γγB⟩, bᵀ], [b, −M]], over the `vertices`[row, :] and the unknowns x.

    Attributes
    ----------
    bubbles : the averages of J that it is made of.
    drives : the number of vertices.
    conserving : whether the first unknown is the overall phase.
    """

    def __init__(
        self, surface: FermiSurface, equation: GapEquation, vertices: Reals, method: str
    ) -> None:
        self.surface, self.equation, self.drives = surface, equation, vertices.shape[1]
        self.conserving = equation.mismatch <= CONSISTENT
        self.level = 2 * equation.gap
        functions, signs = equation.channels
        self._kept = np.arange(len(signs))
        if self.conserving:
            self._kept = np.delete(self._kept, np.abs(equation.amplitudes).argmax())
            vertices = np.column_stack([vertices, np.ones(len(vertices))])
        self._densities = vertices.shape[1]
        if method != "high-order":
            # L has no edge, so the paper's rule samples it like any residue.
            equation = GapEquation(surface, equation.channels, equation.logarithm, "riemann")
        self._static = 2 * (np.diag(signs) - equation.overlaps)[np.ix_(self._kept, self._kept)]
        self._functions = np.hstack([self.level[:, None] * vertices, functions[:, self._kept]])
        self.size = self._functions.shape[1]
        form = PairBubble(equation.logarithm.temperature)
        self.bubbles = Overlaps(surface, form, self.level, self._functions, method)

    def matrices(self, z: Numbers, moments: Numbers) -> Numbers:
        """Return the matrices [..., a, b] at z[...], from the moments of `bubbles` there."""
        factors = self._factors(z)
        matrices = self.bubbles.matrices(moments) * factors[..., None] * factors[..., None, :]
        matrices[..., self._densities :, self._densities :] -= self._static
        return matrices

    def phase(self, z: Numbers, amplitudes: Numbers) -> Numbers:
        """Return φ[i, row], for amplitudes[i, :] that are zero on the vertices."""
        return np.asarray(amplitudes * self._factors(z) / z[:, None] @ self._functions.T)

    def error(self, z: Complexes, amplitudes: Complexes) -> Reals:
        """Return the error of vᵀ matrix v at each z, for v = amplitudes[frequency].

        This form is stationary at a solution, so to first order it is the error of χ.
        """
        in_channels = np.zeros((len(z), len(self.equation.amplitudes)), complex)
        in_channels[:, self._kept] = amplitudes[:, self._densities :]
        dynamic = self.bubbles.error(amplitudes * self._factors(z), z)
        return dynamic + 2 * self.equation.error(in_channels)

    def _factors(self, z: Numbers) -> Numbers:
        return np.where(np.arange(self.size) < self._densities, 1, np.asarray(z)[..., None])
