"""Pairing models solved by plain sums on a fine grid, with nothing from the engine."""

from functools import cache

import numpy as np
from scipy.optimize import root

import mres

CUTOFF = 20.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(120)


def circle(count):
    return (np.arange(count) + 0.5) * 2 * np.pi / count


def harmonic(order, kind=np.cos):
    return np.ones_like if order == 0 else lambda theta: np.sqrt(2) * kind(order * theta)


def cold_bubble(z, gap):
    """B at T = 0. A real z must lie inside the gap."""
    x = z / (2 * np.abs(gap))
    return 2 * np.arcsin(x) / (x * np.sqrt(1 - x * x))


def kernels(z, gap, temperature):
    """Return L and J. At T > 0 they take Gauss's rule in arsinh(ε/Δ), so z must be well damped."""
    gap = np.abs(gap)
    logarithm, bubble = np.arcsinh(CUTOFF / gap), cold_bubble(z, gap) / (4 * gap**2)
    if temperature:
        top = np.arcsinh(min(40 * temperature, CUTOFF) / gap)[:, None]
        energy = gap[:, None] * np.cosh(top * (1 + _NODES) / 2)
        excited = (1 - np.tanh(energy / (2 * temperature))) * top * _WEIGHTS / 2
        logarithm = logarithm - excited.sum(axis=1)
        bubble = bubble - np.sum(2 * excited / (4 * energy**2 - z**2), axis=1)
    return logarithm, bubble


class Model:
    """Channels (pocket, form factor) with a coupling between them, on pockets of given weights."""

    def __init__(self, channels, coupling, start, weights=(1.0,), temperature=0, fine=4096):
        self.channels, self.coupling = channels, np.array(coupling, float)
        self.weights, self.temperature = np.array(weights), temperature
        if self.coupling.ndim == 1:
            self.coupling = np.diag(self.coupling)
        self.theta, self.pocket, self.u = self._rows(circle(fine))
        self.measure = self.weights[self.pocket] / fine

        def excess(amplitudes):
            gap = amplitudes @ self.u
            logarithm = kernels(1j, gap, temperature)[0]
            return self.coupling @ self.u @ (self.measure * logarithm * gap) - amplitudes

        self.amplitudes = root(excess, start, tol=1e-14).x
        self.gap = self.amplitudes @ self.u
        assert np.abs(excess(self.amplitudes)).max() < 1e-12 < 1e-3 < np.abs(self.gap).max()

    def _rows(self, angles):
        pocket = np.repeat(np.arange(len(self.weights)), len(angles))
        theta = np.tile(angles, len(self.weights))
        return theta, pocket, np.array([(pocket == p) * f(theta) for p, f in self.channels])

    def patches(self, angles):
        """Return the surface, and the arguments that describe the interaction."""
        theta, pocket, u = self._rows(angles)
        surface = mres.FermiSurface(theta, self.amplitudes @ u, self.weights[pocket], pocket)
        interaction = u.T @ self.coupling @ u
        return surface, {
            "interaction": interaction,
            "cutoff": CUTOFF,
            "temperature": self.temperature,
        }

    def matrix(self, z):
        logarithm, bubble = kernels(z, self.gap, self.temperature)
        loop = self.u * (self.measure * (2 * logarithm + z * z * bubble)) @ self.u.T
        return 2 * np.linalg.inv(self.coupling) - loop

    def response(self, vertex, frequencies):
        """χ for vertex(theta, pocket), at complex frequencies."""
        gamma, values = vertex(self.theta, self.pocket) * 2 * self.gap, []
        for z in frequencies:
            bubble = self.measure * kernels(z, self.gap, self.temperature)[1]
            drive = z * self.u @ (bubble * gamma)
            values.append(bubble @ gamma**2 + drive @ np.linalg.solve(self.matrix(z), drive))
        return np.array(values)


@cache
def two_pockets(temperature=0, fine=2048):
    """An anisotropic s± gap with d-wave attraction on the first pocket."""
    coupling = np.diag([0.12, 0.04, 0.2, 0.05, 0.02])
    coupling[0, 3] = coupling[3, 0] = -0.22
    coupling[1, 3] = coupling[3, 1] = -0.035
    coupling[0, 4] = coupling[4, 0] = 0.025
    channels = [(0, harmonic(n)) for n in (0, 4, 2)] + [(1, harmonic(n)) for n in (0, 4)]
    return Model(channels, coupling, [1, 0, 0, -1, 0], (1.0, 0.7), temperature, fine)


@cache
def d_wave(fine=1 << 15):
    """A nodal gap of unlimited bandwidth, with weaker s-wave and d_xy channels."""
    channels = [(0, lambda t: 1.6 * np.tanh(1.2 * np.cos(2 * t))), (0, harmonic(0))]
    return Model([*channels, (0, harmonic(2, np.sin))], [0.25, 0.12, 0.1], [1, 0, 0], fine=fine)
