"""Write samples.csv: the density of states of a nodeless gap, at 32 angles and 60 energies."""

from pathlib import Path

import numpy as np

degrees, energy = (np.arange(32) + 0.5) * 360 / 32, np.arange(60) * 0.025 + 0.012
theta = np.radians(degrees)[:, None]
gap = 0.7 + 0.3 * np.cos(2 * theta)
values = (energy / np.sqrt(energy**2 - gap**2 + 0j)).real / (2 * np.pi)
np.savetxt(
    Path(__file__).with_name("samples.csv"),
    np.column_stack([degrees, gap, values]),
    fmt="%.10g",
    delimiter=",",
    header=",".join(["theta_deg", "level", *(f"{one:g}" for one in energy)]),
    comments="",
)
