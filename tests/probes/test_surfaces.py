"""What every probe must do, on every kind of surface."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mres

RATIOS = [mres.optical_conductivity, mres.tunnelling_conductance, mres.amplitude_susceptibility]
THETA = np.arange(24) * 2 * np.pi / 24
OMEGA = np.linspace(0.13, 3.3, 9)


@pytest.fixture(scope="module")
def sphere():
    k = np.meshgrid(*[np.arange(12) * 2 * np.pi / 12] * 3, indexing="ij")
    bands = mres.Bands(-2 * np.cos(k).sum(axis=0)[..., None], fermi_energy=-4.0)
    return mres.fermi_surface(bands, 0.6)


@pytest.mark.parametrize("probe", RATIOS)
def test_an_isotropic_gap_is_the_same_in_three_dimensions(sphere, probe):
    want = probe(mres.FermiSurface(THETA, 0.6), OMEGA, temperature=0.1).value
    assert_allclose(probe(sphere, OMEGA, temperature=0.1).value, want, rtol=1e-5)


@pytest.mark.parametrize("probe", [*RATIOS, mres.third_harmonic])
def test_the_unit_of_energy_does_not_matter(probe):
    def compute(unit):
        surface = mres.FermiSurface(THETA, unit * (0.4 + 0.6 * np.cos(4 * THETA)))
        return probe(surface, unit * OMEGA, temperature=0.1 * unit).value

    assert_allclose(compute(1.6e-22), compute(1), rtol=1e-7)


@pytest.mark.parametrize("probe", [*RATIOS, mres.third_harmonic])
def test_the_work_pickles(probe):
    class Pickling(ThreadPoolExecutor):
        def submit(self, *call):
            return super().submit(*pickle.loads(pickle.dumps(call)))

    surface = mres.FermiSurface(THETA, 1 + 0.2 * np.cos(4 * THETA))
    omega = np.linspace(0.1, 3, 9000 if probe is mres.optical_conductivity else 33000)
    with Pickling(1) as pool:
        assert_array_equal(probe(surface, omega, executor=pool).value, probe(surface, omega).value)


@pytest.mark.parametrize(
    "response",
    [
        mres.dos,
        mres.tunnelling_conductance,
        mres.optical_conductivity,
        mres.third_harmonic,
        mres.amplitude_susceptibility,
        lambda surface, omega: mres.raman(surface, omega, vertex="B2g"),
    ],
)
def test_a_magnitude_may_carry_a_minus_sign(response):
    theta = (np.arange(32) + 0.5) * 2 * np.pi / 32
    size, omega = np.abs(np.cos(2 * theta)), [0.1, 0.7, 2.3]
    got, want = (response(mres.FermiSurface(theta, gap), omega).value for gap in (-size, size))
    np.testing.assert_allclose(got, want, rtol=1e-10)
