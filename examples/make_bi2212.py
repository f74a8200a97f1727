"""Write bi2212.csv: 40 patches on the Fermi surface of Bi2Sr2CaCu2O8, with a d-wave gap.

The band is the fit to photoemission by M. R. Norman, M. Randeria, H. Ding and J. C. Campuzano,
Phys. Rev. B 52, 615 (1995). The gap is a model: 35 meV × (cos kx − cos ky) / 2.
"""

from pathlib import Path

import numpy as np
from scipy.optimize import brentq

# The coefficient, in eV, of [cos(m kx) cos(n ky) + cos(n kx) cos(m ky)] / 2.
HOPPING = {
    (0, 0): 0.1305,
    (1, 0): -0.5951,
    (1, 1): 0.1636,
    (2, 0): -0.0519,
    (2, 1): -0.1117,
    (2, 2): 0.0510,
}


def band(k, dx=0, dy=0):
    """The energy at k, or its derivative of the orders dx and dy."""

    def wave(m, x, order):
        return m**order * np.cos(m * x + order * np.pi / 2)

    return sum(
        t / 2 * wave(a, k[0], dx) * wave(b, k[1], dy)
        for (m, n), t in HOPPING.items()
        for a, b in ((m, n), (n, m))
    )


def patch(theta):
    """The gap, the weight and the B1g and B2g vertices at the angle theta round (π, π)."""
    ray = np.array([np.cos(theta), np.sin(theta)])
    radius = brentq(lambda r: band(np.pi + r * ray), 0, np.pi, xtol=1e-14)
    k = np.pi + radius * ray
    radial_velocity = ray @ [band(k, dx=1), band(k, dy=1)]
    gap = 35 * (np.cos(k[0]) - np.cos(k[1])) / 2
    return gap, radius / abs(radial_velocity), (band(k, dx=2) - band(k, dy=2)) / 2, band(k, 1, 1)


def table(count):
    """Rows of the angle in degrees and `patch`. The weight and the squared vertices average 1."""
    degrees = (np.arange(count) + 0.5) * 360 / count
    gap, weight, *vertices = np.transpose([patch(theta) for theta in np.radians(degrees)])
    fine = np.transpose([patch(theta) for theta in np.linspace(0, np.pi / 2, 128, endpoint=False)])
    sizes = np.sqrt(np.average(fine[2:] ** 2, axis=1, weights=fine[1]))
    return np.column_stack([degrees, gap, weight / fine[1].mean(), np.transpose(vertices) / sizes])


if __name__ == "__main__":
    header = (
        "# Bi2212: the band of Norman et al., Phys. Rev. B 52, 615 (1995), and a model gap\n"
        "theta_deg,gap_meV,weight,vertex_B1g,vertex_B2g"
    )
    path = Path(__file__).with_name("bi2212.csv")
    np.savetxt(path, table(40), fmt="%.10g", delimiter=",", header=header, comments="")
