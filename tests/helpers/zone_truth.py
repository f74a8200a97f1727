"""Bands and meshes whose integrals are known, for the tests of zones and meshes."""

import itertools

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

import mres

TAU = 2 * np.pi


def l1(got, want):
    return np.abs(got - want).sum() / np.abs(want).sum()


def assert_honest(spectrum, want, most=100):
    """The error estimate covers the truth at 90% of the frequencies, and is not idle."""
    miss = np.abs(spectrum.value - want)
    assert np.mean(spectrum.error + 1e-9 >= miss) >= 0.9
    assert np.linalg.norm(spectrum.error) <= most * np.linalg.norm(miss + 1e-7)


def cubic(shape, warp=0.0, shift=0.0):
    """−2 Σ cos k, after a warp of the zone that keeps volumes, and so the density of states."""
    k = np.moveaxis(TAU * mres.Zone(shape, shift=shift).points, -1, 0)
    k[:-1] += warp * np.cos(k[1:] + 0.7)
    return -2 * np.cos(k).sum(axis=0)


def honeycomb(n, turn=1):
    """Graphene's two bands, for reciprocal vectors at 120° (turn = 1) or at 60° (turn = −1)."""
    k = TAU * mres.Zone((n, n)).points
    size = np.abs(1 + np.exp(1j * k[..., 0]) + np.exp(-1j * turn * k[..., 1]))
    return mres.Bands(np.stack([-size, size], axis=-1), [[1, 0], [-turn / 2, 0.75**0.5]])


def sphere(count):
    """The unit sphere, on a Fibonacci spiral."""
    height = 1 - (2 * np.arange(count) + 1) / count
    ring = np.sqrt(1 - height**2) * np.exp(1j * np.pi * (1 + 5**0.5) * np.arange(count))
    points = np.column_stack([ring.real, ring.imag, height])
    return mres.Mesh(points, ConvexHull(points).simplices)


def box(n, dimension):
    """The unit square or cube, with its inner points moved at random."""
    points = np.array(list(itertools.product(np.linspace(0, 1, n), repeat=dimension)))
    moves = np.random.default_rng(n).uniform(-0.3, 0.3, points.shape) / n
    points += moves * (points % 1 > 0)
    return mres.Mesh(points, Delaunay(points).simplices)
