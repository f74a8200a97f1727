"""Monte Carlo beside vegas, and the optical conductivity beside nested adaptive quadrature."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import gftool
import numpy as np
from harness import Figure, Point, seconds

import mres

sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
from probe_truth import conductivity, harmonic_pocket, mattis_bardeen

COUNT, ETA = 2000, 1e-3
Z = np.linspace(-0.97, 1.03, 12)  # in units of half the band's width


def run() -> Iterator[Figure | Point]:
    yield from monte_carlo(2, gftool.square_gf_z)
    yield from monte_carlo(3, gftool.sc_gf_z)
    yield from calibration()
    yield from optical()


def miss(got, want):
    return float(np.sqrt(np.mean(abs(got - want) ** 2) / np.mean(abs(want) ** 2)))


def band(k):
    return -2 * np.cos(2 * np.pi * k).sum(axis=-1)


def integrand(z, k):
    """The last term is odd under k₁ ↔ k₂, so it adds noise and no mean; it is no polynomial."""
    first, second = np.exp(np.sin(2 * np.pi * k[:, :2].T))
    return (1 + 0.3 * band(k) ** 2 + first - second) / (z[:, None] - band(k))


def problem(dimensions, green):
    z = 2 * dimensions * Z + 1j * ETA
    return z, (1 + 0.3 * z**2) * green(z, 2 * dimensions) - 0.3 * z


def ours(z, dimensions, seed, **options):
    points = np.random.default_rng(seed).random((COUNT, dimensions))
    box = {"points": points, "bounds": [(0, 1)] * dimensions, "level": band}
    return mres.monte_carlo(integrand, z, form=mres.forms.Pole(), **box, **options)


def by_vegas(z, dimensions, seed, iterations):
    """Adapt to each frequency on its own, with all the evaluations that mres has for the sweep.

    The columns are the weighted and the plain average of the iterations.
    """
    import vegas

    def at(frequency):
        @vegas.lbatchintegrand
        def components(k):
            value = integrand(np.array([frequency]), np.asarray(k))[0]
            return np.column_stack([abs(value), value.real, value.imag])

        integrator = vegas.Integrator([(0, 1)] * dimensions, ran_array_generator=rng.random)
        result = integrator(components, nitn=iterations, neval=COUNT // iterations)
        parts = [complex(part[1].mean, part[2].mean) for part in [result, *result.itn_results]]
        return parts[0], np.mean(parts[1:])

    rng = np.random.default_rng(seed)
    return np.array([at(frequency) for frequency in z])


def monte_carlo(dimensions, green):
    (z, want), seeds = problem(dimensions, green), range(6)
    error = miss(np.array([ours(z, dimensions, seed).value for seed in seeds]), want)
    draws = [np.random.default_rng(seed).random((COUNT, dimensions)) for seed in seeds]
    plain = miss(np.array([integrand(z, k).mean(axis=1) for k in draws]), want)
    tries = [np.array([by_vegas(z, dimensions, s, count) for s in seeds]) for count in (1, 2, 5)]
    peer = min(miss(found[..., average], want) for found in tries for average in (0, 1))
    name = f"Monte Carlo, {dimensions}D, 2,000 points, η = 0.001"
    yield Figure(f"{name}: error", error)
    yield Figure(f"{name}: the plain mean's error over ours", plain / error)
    yield Figure(f"{name}: vegas's error over ours", peer / error)


def calibration():
    z, want = problem(2, gftool.square_gf_z)
    spectra = (ours(z, 2, seed, level_calls=1 << 15) for seed in range(200))
    covered = [abs(spectrum.value - want) <= 2 * spectrum.error for spectrum in spectra]
    yield Figure(
        "Monte Carlo, 200 seeds: share within two standard errors", float(np.mean(covered))
    )


def optical():
    theta, omega = np.arange(40) * 2 * np.pi / 40, np.linspace(0.011, 4, 200)
    flat = mres.optical_conductivity(mres.FermiSurface(theta, 0.5), omega).value
    yield Figure(
        "Isotropic σ against Mattis–Bardeen: error", miss(flat, mattis_bardeen(omega, 0.5))
    )

    def compute(omega=omega):
        surface = mres.FermiSurface(theta, 0.7 + 0.3 * np.cos(4 * theta))
        return mres.optical_conductivity(surface, omega, temperature=0.15).value

    def nested(tolerance):
        pocket = harmonic_pocket(0.7, 0.3, tolerance)
        return np.array([conductivity(pocket, w, 0.15, tolerance) for w in omega[some]])

    some, name = slice(10, None, 20), "Anisotropic σ, 200 frequencies"
    want, spent = nested(1e-9), seconds(compute)
    error = miss(compute()[some], want)
    yield Figure(f"{name}: error against nested quad", error)
    yield Point(name, "mres", spent, error)
    # The peer's time is for the loosest tolerance that meets 1e-4, scaled up to the whole sweep.
    for tolerance in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5):
        start = time.perf_counter()
        error = miss(nested(tolerance), want)
        peer = (time.perf_counter() - start) * len(omega) / len(want)
        yield Point(name, "nested quad", peer, error)
        if error <= 1e-4:
            break
    yield Figure(f"{name}: times faster than nested quad at an error of 1e-4", peer / spent)
    longer = seconds(lambda: compute(np.linspace(*omega[[0, -1]], 2000)))
    yield Figure("Anisotropic σ, 2,000 frequencies: the same ratio", 10 * peer / longer)
