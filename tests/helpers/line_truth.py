"""Answers for one-dimensional problems that owe nothing to mres."""

from itertools import pairwise

import mpmath as mp
import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

TAU = 2 * np.pi


def midpoints(count):
    return (np.arange(count) + 0.5) * TAU / count


def jittered(count, seed=0):
    return midpoints(count) + np.random.default_rng(seed).uniform(-0.3, 0.3, count) * TAU / count


def relative(got, want):
    return np.linalg.norm(np.subtract(got, want)) / np.linalg.norm(want)


def cosine_power(z, alpha):
    """The mean of (z − cos θ)^α over the circle, at z + i0."""
    with mp.workdps(40):
        points = [mp.mpc(one) + 1e-25j for one in np.ravel(z)]
        half = -mp.mpf(alpha) / 2
        return np.array([complex(w**alpha * mp.hyp2f1(half, half + 0.5, 1, w**-2)) for w in points])


def cosine_log(z):
    """The mean of log(z − cos θ) over the circle, at z + i0."""
    z = np.asarray(z) + 0j
    return np.log((z + np.sqrt(z - 1) * np.sqrt(z + 1)) / 2)


def bubble(z, gap):
    """2 arcsin(x) / (x √(1 − x²)) with x = z / 2|gap|, for Re z > 0."""
    x = (z + 1e-30j) / (2 * np.abs(gap))
    return 2 * np.arcsin(x) / (x * np.sqrt(1 - x) * np.sqrt(1 + x))


def crossings(function, low, high):
    x = np.linspace(low, high, 2002)
    y = function(x)
    changes = np.flatnonzero((y[:-1] < 0) != (y[1:] < 0))
    return [brentq(function, x[i], x[i + 1], xtol=1e-15) for i in changes]


def adaptive(function, breaks):
    """∫ function dx between the breaks, at which it may diverge as an inverse square root."""
    total = 0
    for low, high in pairwise(np.unique(breaks)):

        def smooth(t, low=low, high=high):
            return function(low + (high - low) * np.sin(t / 2) ** 2) * (high - low) * np.sin(t) / 2

        options = {"complex_func": True, "full_output": True, "epsabs": 1e-10, "epsrel": 1e-10}
        total += quad(smooth, 0, np.pi, **options)[0] if high - low > 1e-12 else 0
    return total


def gap_average(integrand, gap, edge, kinks=()):
    """The mean of integrand(θ), which is singular where |gap(θ)| is 0 or `edge`."""
    levels = (-edge, 0, edge)
    breaks = [x for level in levels for x in crossings(lambda t, c=level: gap(t) - c, 0, TAU)]
    return adaptive(integrand, [0, TAU, *breaks, *kinks]) / TAU


def raman(gap, vertex, z, kinks=()):
    def at(w):
        return gap_average(lambda t: vertex(t) ** 2 * bubble(w, gap(t)), gap, w.real / 2, kinks)

    return np.array([at(w) for w in z])


def dos(gap, z):
    def at(w):
        def integrand(t):
            return w / (np.sqrt(w - abs(gap(t)) + 0j) * np.sqrt(w + abs(gap(t))))

        return gap_average(integrand, gap, w.real).real

    return np.array([at(w) for w in z])
