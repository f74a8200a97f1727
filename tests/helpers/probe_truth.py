"""Conductivities by routes that share nothing with the engine."""

import math
from itertools import pairwise

import numpy as np
from scipy.integrate import quad
from scipy.special import ellipe, ellipk


def mattis_bardeen(omega, gap):
    """The closed forms for an isotropic gap at T = 0."""
    ratio = 2 * gap / omega
    m = ((1 - ratio) / (1 + ratio)) ** 2
    absorbed = np.where(ratio < 1, (1 + ratio) * ellipe(m) - 2 * ratio * ellipk(m), 0)
    return absorbed + 0.5j * ((1 + ratio) * ellipe(1 - m) + (ratio - 1) * ellipk(1 - m))


def pieces(function, cuts, tolerance):
    """Adaptive quadrature between the cuts, with a substitution that flattens their roots."""

    def piece(low, high):
        middle, half = (low + high) / 2, (high - low) / 2

        def flattened(u):
            return function(middle + half * math.sin(u)) * half * math.cos(u)

        ends = (-math.pi / 2, math.pi / 2)
        return quad(flattened, *ends, epsabs=tolerance, epsrel=tolerance, full_output=1)[0]

    return sum(piece(*pair) for pair in pairwise(sorted(set(cuts))) if pair[1] - pair[0] > 1e-13)


def flat_pockets(gaps, weights):
    """Return the averages (g, f) of isotropic pockets, and the energies where they are singular."""

    def averages(energy, inside):
        g = f = 0.0
        for gap, weight in zip(gaps, weights, strict=True):
            if (abs(energy) < abs(gap)) == inside and abs(energy) != abs(gap):
                sign = -1 if inside else math.copysign(1, energy)
                share = sign * weight / sum(weights) / math.sqrt(abs(energy**2 - gap**2))
                g, f = g + energy * share, f + gap * share
        return g, f

    return averages, [abs(gap) for gap in gaps]


def harmonic_pocket(mean, swing, tolerance):
    """As `flat_pockets`, for the gap mean + swing · cos nθ, by quadrature over the angle."""

    def averages(energy, inside):
        size = abs(energy)
        first, last = (math.acos(max(-1, min(1, (e - mean) / swing))) for e in (size, -size))
        arcs = [(0, first), (last, math.pi)] if inside else [(first, last)]

        def mean_of(power):
            def integrand(angle):
                gap = mean + swing * math.cos(angle)
                return gap**power / math.sqrt(abs(size * size - gap * gap) + 1e-300)

            return sum(pieces(integrand, arc, tolerance) for arc in arcs) / math.pi

        sign = -1 if inside else math.copysign(1, energy)
        return sign * energy * mean_of(0), sign * mean_of(1)

    return averages, [abs(mean - swing), mean + swing]


def conductivity(pockets, omega, temperature, tolerance):
    """σ / σ_normal by adaptive quadrature over the energy."""
    averages, edges = pockets

    def empty(energy):
        return math.tanh(energy / 2 / temperature) if temperature else math.copysign(1, energy)

    def product(energy, inside):
        (g, f), (g_up, f_up) = averages(energy, inside), averages(energy + omega, False)
        return g * g_up + f * f_up

    def between(function, low, high):
        cuts = [s * edge - shift for edge in (0, *edges) for s in (-1, 1) for shift in (0, omega)]
        return pieces(function, np.clip([low, high, *cuts], low, high).tolist(), tolerance) / omega

    top = max(edges) + 30 * temperature if temperature else 0
    first = between(lambda e: (empty(e + omega) - empty(e)) * product(e, False), -omega / 2, top)
    second = between(lambda e: -empty(e + omega) * product(e, True), -max(edges), max(edges))
    return complex(first, second)
