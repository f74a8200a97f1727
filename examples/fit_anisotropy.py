"""Recover the gap Δ(θ) = Δ₀ (1 + a cos 4θ) from a noisy tunnelling spectrum.

Run it as ``python fit_anisotropy.py``, or add a file name such as fit.png for a plot.
"""

import sys

import numpy as np
from scipy.optimize import curve_fit

import mres

THETA = np.linspace(0, 2 * np.pi, 24, endpoint=False)
TEMPERATURE = 0.03  # meV, which is 0.35 K
NOISE = 0.02
TRUTH = {"gap (meV)": 1.4, "anisotropy": 0.25, "Dynes width (meV)": 0.02}


def spectrum(bias, gap, anisotropy, width):
    surface = mres.FermiSurface(THETA, gap * (1 + anisotropy * np.cos(4 * THETA)), unit="meV")
    return mres.tunnelling_conductance(surface, bias, temperature=TEMPERATURE, eta=width)


def model(bias, *parameters):
    return spectrum(bias, *parameters).value


bias = np.linspace(-4, 4, 201)
measured = model(bias, *TRUTH.values()) + np.random.default_rng(1).normal(0, NOISE, bias.shape)

# The spectrum is the same for ±a, so only the size of the anisotropy can be found.
best, covariance = curve_fit(
    model, bias, measured, p0=[1.0, 0.1, 0.1], sigma=NOISE, absolute_sigma=True, bounds=(0, 5)
)
errors = np.sqrt(covariance.diagonal())
for (name, true), found, error in zip(TRUTH.items(), best, errors, strict=True):
    print(f"{name:18} {found:.4f} +- {error:.4f}   true {true}")

if __name__ == "__main__" and sys.argv[1:]:
    axes = spectrum(bias, *best).plot(label="fit")
    axes.plot(bias, measured, ".", color="0.3", markersize=3, label="synthetic data")
    axes.legend()
    axes.figure.savefig(sys.argv[1], dpi=160)
