"""The density of states, of a superconductor or of bands."""

from numpy.typing import ArrayLike

from mres._physics.quasiparticles import superconducting_dos
from mres._physics.surface import FermiSurface
from mres._results.spectrum import Spectrum
from mres._support.executors import Executor


def dos(
    surface_or_bands: FermiSurface,
    energy: ArrayLike,
    *,
    eta: float = 0,
    method: str = "high-order",
    executor: Executor | None = None,
) -> Spectrum:
    """Return the density of states ⟨Re z / √(z² − Δ²)⟩ at z = energy + i eta (the Dynes width)."""
    return superconducting_dos(surface_or_bands, energy, eta, method, executor)
