import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from probe_truth import conductivity, flat_pockets, harmonic_pocket, mattis_bardeen
from scipy.integrate import quad

import mres

THETA = (np.arange(32) + 0.5) * 2 * np.pi / 32
FINE = (np.arange(4096) + 0.5) * 2 * np.pi / 4096


def sigma(gap, omega, **options):
    return mres.optical_conductivity(mres.FermiSurface(THETA, gap), omega, **options)


@pytest.mark.parametrize("gap", [0.5, -1.3e-3, 27.0, 0.6 + 0.8j])
def test_an_isotropic_gap_meets_the_closed_forms(gap):
    omega = abs(gap) * np.append(np.linspace(0.013, 8, 60), [1e-5, 2 - 1e-6, 2 + 1e-6, 300])
    got, want = sigma(gap, omega), mattis_bardeen(omega, abs(gap))
    assert_allclose(got.value, want, rtol=1e-6)
    assert np.mean(abs(got.value - want) <= got.error) > 0.9
    assert not got.value.real[omega < 1.999 * abs(gap)].any()


@pytest.mark.parametrize("temperature", [0.04, 0.3, 20])
@pytest.mark.parametrize("gaps", [(1.0, 1.0), (1.0, 0.35), (1.0, -0.35)])
def test_two_pockets_at_any_temperature(gaps, temperature):
    omega, pocket = [0.01, 0.5, 1.1, 1.7, 3.0], np.repeat([0, 1], 32)
    surface = mres.FermiSurface(np.tile(THETA, 2), np.repeat(gaps, 32), 2.0 + pocket, pocket)
    got = mres.optical_conductivity(surface, omega, temperature=temperature).value
    want = [conductivity(flat_pockets(gaps, (2, 3)), w, temperature, 1e-10) for w in omega]
    assert_allclose(got, want, rtol=1e-6)


def test_exponentially_small_losses_keep_their_digits():
    omega, temperature = 1e-3, 0.02

    def integrand(u):
        lower, upper = np.cosh(u), np.cosh(u) + omega
        return np.exp((1 - lower) / temperature) * (lower * upper + 1) / np.sqrt(upper**2 - 1)

    boltzmann = -2 / omega * np.exp(-1 / temperature) * np.expm1(-omega / temperature)
    want = boltzmann * quad(integrand, 0, 3)[0]
    assert_allclose(sigma(1, omega, temperature=temperature).value.real, want, rtol=1e-6)


@pytest.mark.parametrize(("mean", "swing", "temperature"), [(0.7, 0.3, 0), (0.4, 0.6, 0.15)])
def test_an_anisotropic_gap_meets_nested_quadrature(mean, swing, temperature):
    omega, pocket = [0.33, 1.55, 2.7], harmonic_pocket(mean, swing, 1e-8)
    got = sigma(mean + swing * np.cos(4 * THETA), omega, temperature=temperature).value
    assert_allclose(got, [conductivity(pocket, w, temperature, 1e-7) for w in omega], rtol=1e-6)


@pytest.mark.parametrize(
    ("gap", "eta"),
    [
        (lambda t: np.cos(2 * t), 0),
        (lambda t: abs(np.cos(2 * t)), 0),
        (lambda t: np.cos(2 * t) + 0.3j, 0),
        (lambda t: 0.7 + 0.3 * np.cos(4 * t), 0.05),
    ],
)
def test_the_condensate_matches_the_matsubara_sum(gap, eta):
    temperature, omega, count = 0.2, 1e-5, 400
    nu = (2 * np.arange(count)[:, None] + 1) * np.pi * temperature + eta
    root = np.hypot(nu, abs(gap(FINE)))
    terms = 1 - np.mean(nu / root, axis=1) ** 2 + abs(np.mean(gap(FINE) / root, axis=1)) ** 2
    tail = terms[-1] * nu[-1, 0] ** 2 / (nu[-1, 0] + np.pi * temperature)
    got = sigma(gap(THETA), omega, temperature=temperature, eta=eta).value
    assert_allclose(omega * got.imag, 2 * np.pi * temperature * terms.sum() + tail, rtol=2e-5)


@settings(max_examples=4)
@given(st.floats(0, 1.5), st.floats(0.05, 0.5))
def test_the_missing_area_is_in_the_condensate(swing, temperature):
    nodes, weights = np.polynomial.legendre.leggauss(300)
    omega, step = 2 * np.tan(np.pi / 4 * (1 + nodes)), np.pi / 2 * weights
    got = sigma(1 + swing * np.cos(4 * THETA), [1e-6, *omega], temperature=temperature, eta=0.05)
    missing = np.sum((1 - got.value.real[1:]) * step * (1 + omega**2 / 4))
    assert_allclose(missing, np.pi / 2 * 1e-6 * got.value.imag[0], rtol=1e-4)


@pytest.mark.parametrize("weight", [np.ones_like, lambda t: 1 / (1.6 + np.cos(4 * t))])
def test_the_error_covers_the_truth_for_a_gap_that_is_not_resolved(weight):
    def compute(theta):
        surface = mres.FermiSurface(theta, 0.3 + np.hypot(0.5, np.cos(2 * theta)), weight(theta))
        return mres.optical_conductivity(surface, np.linspace(0.1, 5, 40))

    with warnings.catch_warnings(action="ignore", category=mres.AccuracyWarning):
        got = compute(THETA)
    miss = abs(got.value - compute(FINE[::16]).value)
    assert np.mean(miss <= got.error) >= 0.9
    assert np.median(got.error / abs(got.value)) < 0.02


@pytest.mark.parametrize("method", ["mres", "riemann"])
def test_low_order_methods_come_close_and_say_how_close(method):
    gap, omega = 0.7 + 0.3 * np.cos(4 * THETA), np.linspace(0.11, 3, 20)
    got, want = sigma(gap, omega, method=method), sigma(gap, omega).value
    assert 1e-4 < np.mean(abs(got.value - want)) < 0.03
    assert_allclose(got.error, abs(got.value - want), atol=1e-5)


@pytest.mark.parametrize("phase", [-1, 1j])
@pytest.mark.parametrize("second", [0.3 + np.cos(2 * THETA), np.abs(np.cos(2 * THETA))])
def test_a_common_phase_changes_nothing(phase, second):
    """Smooth parts share a pass with g, and magnitudes with nodes do not."""
    theta, pocket = np.tile(THETA, 2), np.repeat([0, 1], len(THETA))
    gap = np.append(0.8 + 0.1 * np.cos(4 * THETA), second)
    got, want = (
        mres.optical_conductivity(mres.FermiSurface(theta, factor * gap, 1, pocket), [0.5, 1.9, 3])
        for factor in (phase, 1)
    )
    assert_allclose(got.value, want.value, rtol=1e-6)


def test_negative_zero_and_shaped_frequencies():
    got = sigma(1, [[-2.5, 0], [2.5, 2]]).value
    assert got[0, 0] == got[1, 0].conj()
    assert got[0, 1] == complex(0, np.inf)
    assert_allclose(got[1, 1], 1j, atol=1e-6)
    assert sigma(1, 0, temperature=0.3).value == complex(np.inf, np.inf)
    static = sigma(np.cos(2 * THETA), [0, 1e-4], temperature=0.3).value.real
    assert_allclose(static[0], static[1], rtol=1e-3)
    assert sigma(1, []).value.shape == (0,)


@pytest.mark.parametrize("temperature", [0, 0.3])
def test_a_normal_metal(temperature):
    assert_allclose(sigma(0, [0, 0.5, 9], temperature=temperature).value, 1, rtol=1e-6)


@pytest.mark.parametrize(
    ("omega", "options", "message"),
    [
        (1, {"temperature": -1}, "temperature is -1, but cannot be negative"),
        (1, {"eta": -1}, "eta is -1"),
        (1, {"method": "best"}, "method is 'best'"),
        ([1, 1j], {}, r"omega\[1\] is complex"),
        ([np.nan], {}, r"omega\[0\] is nan"),
    ],
)
def test_bad_input(omega, options, message):
    with pytest.raises(ValueError, match=message):
        sigma(1, omega, **options)


def test_a_surface_without_states_is_refused():
    with pytest.raises(ValueError, match="weight is zero"):
        mres.optical_conductivity(mres.FermiSurface(THETA, 1, 0), 1)
