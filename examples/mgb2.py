"""The two gaps of MgB2, from its real bands and a model gap.

Usage: python mgb2.py b2pz.frmsf [plot.png]

The file is the boron p_z weight on the bands, which Quantum ESPRESSO writes in its example
PP/examples/fermisurf_example. The σ sheets have almost none of that weight and take the large gap.
The π sheets have most of it and take the small one.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import mres

SIGMA, PI = 7.0, 2.2  # The model's gaps on pure σ and pure π states, in meV.
BROADENING = 0.1  # meV
RYDBERG = 13.605693  # eV


def main(path: str, plot: str = "mgb2.png") -> None:
    bands = mres.read(path, unit="Ry")
    p_z = bands.scalars[0]
    # The weight counts only what lies on the boron atoms, so even a pure π state has less than 1.
    near = np.abs(bands.energies - bands.fermi_energy) < 0.05
    pi_share = np.clip(p_z / p_z[near].max(), 0, 1)
    surface = mres.fermi_surface(bands, SIGMA + (PI - SIGMA) * pi_share, unit="meV")
    print(surface)
    print(f"DOS at the Fermi energy: {2 * surface.fermi_dos / RYDBERG:.3f} per eV, both spins")

    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    mres.dos(surface, np.linspace(0, 12, 400), eta=BROADENING).plot(ax=left)
    shifts = np.linspace(0, 24, 400)
    for channel, label in (("B2g", "xy: in the plane"), ("zz", "zz: along c")):
        response = mres.raman(surface, shifts, vertex=channel, eta=2 * BROADENING)
        response.plot(ax=right, label=label, part="imag")
    figure.savefig(plot, dpi=150)
    print(f"Wrote {plot}.")


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
