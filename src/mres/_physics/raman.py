"""The Raman response of a superconductor."""

import numpy as np
from numpy.typing import ArrayLike

from mres._physics.bubble import Bubble
from mres._physics.surface import FermiSurface, average, real_gap
from mres._physics.vertex import vertex_samples
from mres._results.spectrum import Spectrum
from mres._support.arrays import frequencies
from mres._support.estimate import total
from mres._support.executors import Executor


def raman(
    surface: FermiSurface,
    omega: ArrayLike,
    *,
    vertex: str | ArrayLike,
    eta: float = 0,
    temperature: float = 0,
    method: str = "high-order",
    executor: Executor | None = None,
) -> Spectrum:
    """Return the Raman response χ = ⟨|γ|² B⟩, whose imaginary part is the measured spectrum.

    B = 2 arcsin(x) / (x √(1 − x²)), with x = (omega + i eta) / 2|Δ|.

    Parameters
    ----------
    surface : the gap Δ on the Fermi surface.
    omega : Raman shifts, in the unit of the gap.
    vertex : γ. A name from ``surface.vertices``; "A1g", "B1g" or "B2g" for 1, cos 2θ or sin 2θ;
        or one sample for each row.
    eta : the broadening, at least 0.
    temperature : k_B T, in the unit of the gap.
    method, executor : as for `Plan`.

    Examples
    --------
    >>> theta = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    >>> d_wave = FermiSurface(theta, np.cos(2 * theta))
    >>> raman(d_wave, [1.0, 3.0], vertex="B1g").value.imag.round(6)
    array([0.16571 , 0.663664])
    """
    omega, z = frequencies(omega, eta)
    gamma, level = vertex_samples(surface, vertex), 2 * real_gap(surface)
    parts = (gamma.real, gamma.imag) if np.iscomplexobj(gamma) else (gamma,)
    value, error = total(
        average(
            surface,
            Bubble(temperature),
            level,
            z,
            method=method,
            factors=(part, part),
            executor=executor,
        )
        for part in parts
    )
    channel = vertex if isinstance(vertex, str) else "sampled"
    return Spectrum(
        omega,
        value.reshape(omega.shape),
        error.reshape(omega.shape),
        name="Raman response",
        axis="Raman shift",
        unit=surface.unit,
        value_unit="N_F",
        settings={"method": method, "eta": float(eta), "vertex": channel},
    )
