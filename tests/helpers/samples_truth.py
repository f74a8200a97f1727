"""Integrands I = A s + C on a loop, whose integrals are known in closed form or by quadrature."""

import numpy as np

import mres

TURN = 2 * np.pi
OMEGA = np.linspace(0.05, 2.95, 30) + 0.0113


def level(theta):
    return 1.5 + np.cos(theta)


def background(theta, z):
    """A smooth remainder whose integral is `BACKGROUND` at every frequency."""
    return 1 / (2 + np.cos(theta + np.real(z)))


BACKGROUND = TURN / np.sqrt(3)


def pole(theta, z):
    """exp(cos θ) / (z − level) + background, as [frequency, point]."""
    z = np.asarray(z)[:, None]
    with np.errstate(divide="ignore"):
        return np.exp(np.cos(theta)) / (z - level(theta)) + background(theta, z)


def pole_integral(z):
    """Subtracting the residue leaves an entire function, which a plain sum integrates exactly."""
    w, cosine = np.asarray(z)[:, None] - 1.5 + 0j, np.cos((np.arange(64) + 0.37) * TURN / 64)
    rest = np.mean((np.exp(cosine) - np.exp(w)) / (w - cosine), axis=1)
    w = w[:, 0]
    return TURN * (rest + np.exp(w) / (np.sqrt(w - 1) * np.sqrt(w + 1))) + BACKGROUND


def integrate_pole(theta, omega=OMEGA, eta=0, values=None, **options):
    values = pole(theta, omega + 1j * eta if eta else omega) if values is None else values
    options = {"level": level(theta), "form": mres.forms.Pole()} | options
    return mres.integrate(values, omega, grid=mres.Loop(theta), eta=eta, **options)


def covered(spectrum, truth):
    """Return the share of frequencies at which the error estimate covers the truth."""
    return np.mean(np.abs(spectrum.value - truth) <= spectrum.error + 1e-11)
