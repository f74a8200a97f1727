"""The density of states of a superconductor."""

import numpy as np
from numpy.typing import ArrayLike

from mres._forms.base import EdgeForm, edge_root
from mres._parallel.executors import Executor
from mres._physics.surface import FermiSurface, average, real_gap, with_band_error
from mres._results.spectrum import Spectrum
from mres._support.arrays import Complexes, Numbers, Reals, frequencies


class NormalPropagator(EdgeForm):
    """z / √(z² − Δ²), whose real part is the density of states in units of the normal one."""

    def right_half(self, z: Numbers, level: Reals, offset: Reals) -> Complexes:
        return z / edge_root(z, level, offset)


@with_band_error
def superconducting_dos(
    surface: FermiSurface, energy: ArrayLike, eta: float, method: str, executor: Executor | None
) -> Spectrum:
    """Return ⟨Re z / √(z² − Δ²)⟩ at z = energy + i eta."""
    energy, z = frequencies(energy, eta, "energy")
    value, error = average(
        surface, NormalPropagator(), real_gap(surface), z, method=method, executor=executor
    )
    return Spectrum(
        energy,
        np.maximum(value.real, 0).reshape(energy.shape),
        error.reshape(energy.shape),
        name="density of states",
        axis="energy",
        unit=surface.unit,
        value_unit="N_F",
        settings={"method": method, "eta": float(eta)},
    )
