"""Lindhard functions by routes that share nothing with the library."""

import numpy as np

import mres


def cubic(shape, shift=0):
    """The band −2 Σ cos k on a grid."""
    k = 2 * np.pi * mres.Zone(shape, shift=shift).points
    return mres.Bands(-2 * np.cos(k).sum(axis=-1, keepdims=True), shift=shift)


def cubic_lindhard(q, z, mu, points=4000):
    """χ of that band for Im z > 0: in closed form along the first axis, and summed along the rest.

    The first component of q may not be zero.
    """
    first, *others = 2 * np.pi * np.atleast_1d(q)
    k = np.meshgrid(*[2 * np.pi * (np.arange(points) + 0.5) / points] * len(others), sparse=True)
    rest = np.ravel(sum(-2 * np.cos(x) for x in k))
    rise = np.ravel(
        sum(2 * np.cos(x) - 2 * np.cos(x + by) for x, by in zip(k, others, strict=True))
    )
    occupied = rest - mu < 2
    fermi = np.arccos(np.maximum((rest[occupied] - mu) / 2, -1))
    ends, amplitude = first / 2 + np.array([-fermi, fermi]), 4 * np.sin(first / 2)

    def occupied_sum(z):
        return _sine_integral(amplitude, rise[occupied] - z, ends).sum() / (2 * np.pi * len(rest))

    return np.array([occupied_sum(one) + occupied_sum(-one) for one in z])


def _sine_integral(amplitude, constant, ends):
    """∫ du / (amplitude sin u + constant), by partial fractions in w = exp(iu)."""
    ratio = constant / amplitude
    roots = -1j * ratio + np.array([[1], [-1]]) * np.sqrt(1 - ratio**2)
    outer = np.where(np.abs(roots[0]) > np.abs(roots[1]), *roots)
    inner, w = -1 / outer, np.exp(1j * ends)
    primitive = 1j * ends + np.log(1 - inner / w) - np.log(1 - w / outer)
    return 2 / amplitude / (inner - outer) * (primitive[1] - primitive[0])


def electron_gas(dimension, q, z, fermi):
    """Stern's and Lindhard's functions for e = k², with k in a zone of unit measure."""
    total = 0
    for sign in (1, -1):
        x = (q**2 + sign * z) / (2 * q * fermi)
        if dimension == 2:
            total += 2 * np.pi * (x - np.sqrt(x - 1) * np.sqrt(x + 1))
        else:
            total += np.pi * (2 * x + (1 - x**2) * (np.log(x + 1) - np.log(x - 1)))
    return total * fermi ** (dimension - 1) / (2 * q)
