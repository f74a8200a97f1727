"""The gap equation Δ = ⟨λ L Δ⟩."""

from collections.abc import Callable

import numpy as np

from mres._physics.bubble import GapLogarithm
from mres._physics.pairing.averages import Overlaps, patch_weights, signed_gap, with_gap
from mres._physics.pairing.interaction import Channels, Interaction, channels_of
from mres._physics.pairing.transition import linearised
from mres._physics.surface import FermiSurface
from mres._support.arrays import Complexes, Reals
from mres._support.warn import held_warnings, warn

# A gap that misses the equation by less than this share of its size solves it, up to the rounding
# of a table.
CONSISTENT = 1e-3
_MOST_STEPS, _PATIENCE = 300, 6
# The iteration stops at the first mismatch, and is accepted if it stalls below the second. It can
# stall where the samples lie between two reconstructions.
_CONVERGED, _ACCEPTABLE = 2e-14, 1e-6
# A step changes the gap by at most this share of its size.
_LONGEST_STEP = 0.6


def solve_gap(
    guess: FermiSurface, *, interaction: Interaction, cutoff: float, temperature: float = 0
) -> FermiSurface:
    """Return the surface with the gap that solves Δ(θ) = ⟨λ(θ, ·) L Δ⟩.

    L = ∫ dε tanh(E/2T) / E over 0 < ε < cutoff, which is arsinh(cutoff / |Δ|) at T = 0. Its
    logarithm at a node is integrated exactly. From T_c upwards the gap is zero.

    Parameters
    ----------
    guess : the patches, with a real gap to start from. Its signs choose the symmetry; its size does
        not matter. A gap of 0 starts from the leading channel.
    interaction : λ between the rows, as a symmetric matrix or a `Separable`. Positive attracts.
        The density of states is not part of it; that is the surface's weight.
    cutoff : the band energy up to which electrons pair. It sets the unit of the gap.
    temperature : k_B T, in the unit of the cutoff.

    Warns
    -----
    AccuracyWarning : if the solution is not a stable state.

    Examples
    --------
    An isotropic gap is cutoff / sinh(1/λ):

    >>> theta = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    >>> state = solve_gap(FermiSurface(theta, 1), interaction=np.full((8, 8), 0.25), cutoff=100)
    >>> bool(np.allclose(state.gap, 100 / np.sinh(4), rtol=1e-12))
    True
    """
    logarithm, channels = GapLogarithm(cutoff, temperature), channels_of(interaction, guess)
    start, onset = signed_gap(guess), linearised(guess, channels, logarithm.cutoff)
    if onset.temperature < 1e-30 * cutoff:
        raise ValueError(
            "The interaction does not pair: its leading eigenvalue is "
            f"{onset.eigenvalue.max(initial=0):.3g}. Check its sign, since positive attracts, and "
            "that the weights have not been applied twice."
        )
    if temperature >= onset.temperature:
        return with_gap(guess, np.zeros(len(start)))
    start = start if start.any() else onset.eigenvector[0]
    iteration = _Iteration(guess, channels, logarithm, 2 * onset.temperature)
    # Plain sums are cheap and smooth in the gap, and bring it close enough for the engine.
    gap, _ = iteration.run(start / np.abs(start).max() * iteration.size, iteration.plain_image)
    with held_warnings():
        gap, mismatch = iteration.run(gap, iteration.exact_image, _PATIENCE)
    if mismatch > _ACCEPTABLE:
        raise ValueError(
            f"The gap equation did not converge: the best gap still misses it by {mismatch:.1e} of "
            "its size. Start from another guess, or use more patches if the interaction varies "
            "quickly between them."
        )
    state = with_gap(guess, gap)
    if message := GapEquation(state, channels, logarithm).instability():
        warn(message)
    return state


class GapEquation:
    """The static averages for one gap, and what they say about it.

    Attributes
    ----------
    overlaps : ⟨Uᵀ L U⟩, for the channels U.
    amplitudes : y such that U y = ⟨λ L Δ⟩.
    mismatch : the largest |Δ − ⟨λ L Δ⟩|, as a share of the largest |Δ|.
    """

    def __init__(
        self,
        surface: FermiSurface,
        channels: Channels,
        logarithm: GapLogarithm,
        method: str = "high-order",
    ) -> None:
        self.gap, self.channels, self.logarithm = signed_gap(surface), channels, logarithm
        functions = np.column_stack([self.gap, channels.functions])
        self._averages = Overlaps(surface, logarithm, 2 * self.gap, functions, method)
        size = np.abs(self.gap).max()
        self._z: Complexes = np.array([2j * size])
        matrix = self._averages(self._z)[0]
        self.overlaps, self.amplitudes = matrix[1:, 1:], channels.signs * matrix[0, 1:]
        self.mismatch = float(np.abs(channels.functions @ self.amplitudes - self.gap).max() / size)

    def error(self, amplitudes: Complexes) -> Reals:
        """Return the error of ⟨L φ²⟩, for each φ = U amplitudes[i].

        A mismatch counts as an uncertainty of the interaction by that share.
        """
        padded = np.pad(amplitudes, ((0, 0), (1, 0)))
        size = np.abs(np.sum(amplitudes.conj() @ self.overlaps * amplitudes, axis=1))
        return self._averages.error(padded, self._z.repeat(len(padded))) + self.mismatch * size

    def instability(self) -> str:
        """Return why a solution is not a minimum of the free energy, or nothing if it is one."""
        # The gap itself has the eigenvalue 1. A larger one gains energy at a relative phase of 90°.
        largest = self.channels.eigenpairs(self.overlaps)[0].max(initial=0)
        if largest <= 1 + 1e-6 + 10 * self.mismatch:
            return ""
        return (
            "This gap is not a stable ground state: beside it, another pairing channel has the "
            f"eigenvalue {largest:.6g} > 1, so a phase mode has an imaginary frequency. Solve the "
            "gap equation from a guess of another symmetry, or weaken that channel. If no real gap "
            "is stable, the ground state breaks time reversal, which is not covered."
        )


class _Iteration:
    """Newton's method for Δ = image(Δ), with the Jacobian of the plain sum.

    Along a direction of negative curvature the step is reversed, so it leaves the normal state
    instead of converging to it.
    """

    def __init__(
        self, surface: FermiSurface, channels: Channels, logarithm: GapLogarithm, size: float
    ) -> None:
        self.surface, self.channels, self.logarithm, self.size = surface, channels, logarithm, size
        self.weights = patch_weights(surface, "riemann")

    def plain_image(self, gap: Reals) -> Reals:
        functions, signs = self.channels
        return functions @ (signs * (self.weights * self.logarithm.at(2 * gap) * gap @ functions))

    def exact_image(self, gap: Reals) -> Reals:
        equation = GapEquation(with_gap(self.surface, gap), self.channels, self.logarithm)
        return self.channels.functions @ equation.amplitudes

    def run(
        self, gap: Reals, image: Callable[[Reals], Reals], patience: int = _MOST_STEPS
    ) -> tuple[Reals, float]:
        """Return the best gap and its mismatch, after `patience` steps that do not improve it."""
        best, least, stalled = gap, np.inf, 0
        for _ in range(_MOST_STEPS):
            size = np.abs(gap).max()
            if size < 1e-30 * self.size:
                raise ValueError(
                    "The gap equation did not converge: the gap shrank to zero, so no channel with "
                    "the symmetry of the guess pairs at this temperature. Start from another "
                    "guess, or from a gap of 0, which selects the leading channel."
                )
            residual = image(gap) - gap
            mismatch = float(np.abs(residual).max() / size)
            stalled = 0 if mismatch < 0.9 * least else stalled + 1
            if mismatch < least:
                best, least = gap, mismatch
            if mismatch < _CONVERGED or stalled > (1 if least < 1e-11 else patience):
                break
            step = self._step(gap, residual)
            gap = gap + step * min(1, _LONGEST_STEP * size / np.abs(step).max())
        return best, least

    def _step(self, gap: Reals, residual: Reals) -> Reals:
        # A patch on a node stands for its whole cell, where the logarithm is finite.
        level = 2 * np.abs(gap)
        for pocket in self.surface._pockets:
            floor = np.ptp(gap[pocket.rows]) / len(pocket.rows)
            level[pocket.rows] = np.maximum(level[pocket.rows], floor)
        weights = self.weights * self.logarithm.slope(level)
        functions = self.channels.functions
        values, vectors = self.channels.eigenpairs(functions.T * weights @ functions)
        gains = 1 / np.maximum(np.abs(1 - values), 1e-12) - 1
        return np.asarray(residual + vectors @ (gains * (weights * residual @ vectors)))
