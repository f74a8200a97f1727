import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from probe_truth import pieces
from scipy.special import ellipk

import mres

THETA = (np.arange(24) + 0.5) * 2 * np.pi / 24
D_WAVE = mres.FermiSurface(THETA, np.cos(2 * THETA), weight=3.0)


def smeared(states, bias, temperature):
    def integrand(energy):
        return states(abs(energy)) / np.cosh((energy - bias) / 2 / temperature) ** 2

    ends = bias + 35 * temperature * np.array([-1, 1])
    return pieces(integrand, np.clip([-1, 0, 1, bias, *ends], *ends), 1e-11) / 4 / temperature


def d_wave_states(energy):
    return 2 / np.pi * (energy * ellipk(energy**2) if energy < 1 else ellipk(energy**-2))


@pytest.mark.parametrize("temperature", [1e-4, 0.05, 3])
@pytest.mark.parametrize("eta", [0, 0.03])
def test_an_isotropic_gap_with_a_dynes_width(temperature, eta):
    def truth(bias):
        # By parts, with the number of states Re √(z² − 1), which is continuous.
        def integrand(x):
            z = bias + 2 * temperature * x + 1j * eta
            count = (mp.sqrt(z - 1) * mp.sqrt(z + 1)).real
            return count * mp.tanh(x) * mp.sech(x) ** 2 / 2 / temperature

        edges = [(edge - bias) / 2 / temperature for edge in (-1, 1)]
        return float(mp.quad(integrand, np.unique(np.clip([-20, 0, 20, *edges], -20, 20))))

    bias, surface = [-1.5, 0, 0.8, 1, 1.1, 40], mres.FermiSurface(THETA, 1)
    got = mres.tunnelling_conductance(surface, bias, temperature=temperature, eta=eta)
    miss = abs(got.value - [truth(v) for v in bias])
    assert (miss <= got.error + 1e-10).all()
    assert got.error.max() < 1e-6


@pytest.mark.parametrize("temperature", [0, 1e-30, 0.02])
def test_a_d_wave_gap(temperature):
    bias = np.linspace(-2.03, 2, 11)
    got = mres.tunnelling_conductance(D_WAVE, bias, temperature=temperature).value
    warm = temperature > 1e-9
    want = [smeared(d_wave_states, v, temperature) if warm else d_wave_states(abs(v)) for v in bias]
    assert_allclose(got, want, rtol=1e-8)


def test_the_coherence_peak_diverges_at_zero_temperature():
    got = mres.tunnelling_conductance(mres.FermiSurface(THETA, 1), [-1, 0, 1]).value
    assert got.tolist() == [np.inf, 0, np.inf]


@pytest.mark.parametrize("method", ["mres", "riemann"])
def test_low_order_methods_say_how_far_off_they_are(method):
    bias = np.linspace(0, 2, 9)
    got = mres.tunnelling_conductance(D_WAVE, bias, temperature=0.05, method=method)
    miss = abs(got.value - [smeared(d_wave_states, v, 0.05) for v in bias])
    assert 1e-4 < miss.max() < 0.2
    assert_allclose(got.error, miss, atol=1e-7)


def test_shapes_and_bad_input():
    for shape in ((), (0,), (2, 3)):
        got = mres.tunnelling_conductance(D_WAVE, np.ones(shape), temperature=0.1)
        assert got.value.shape == shape
    with pytest.raises(ValueError, match="temperature is -1, but cannot be negative"):
        mres.tunnelling_conductance(D_WAVE, 1, temperature=-1)
