import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from line_truth import bubble, midpoints, relative
from samples_truth import level, pole, pole_integral

import mres

THETA, OMEGA = midpoints(12) + 0.1, np.linspace(0, 3, 301) + 0.0013
Z, GRID, LEVEL = OMEGA[:, None], mres.Loop(THETA), level(THETA)
AMPLITUDE, SMOOTH = (2 + np.sin(THETA)) * np.exp(Z / 2), 0.3 * np.cos(THETA + Z)
OFFSET = Z - LEVEL + 0j


@settings(max_examples=6)
@given(st.floats(-2.2, 1.8).filter(lambda alpha: alpha < -0.5 or abs(alpha - round(alpha)) > 0.03))
def test_any_power(alpha):
    found = mres.identify(AMPLITUDE * OFFSET**alpha + SMOOTH, OMEGA, grid=GRID)
    assert found.exponent == pytest.approx(alpha, abs=1e-3)
    np.testing.assert_allclose(found.level, LEVEL, atol=1e-5)


@pytest.mark.parametrize(
    ("singular", "exponent", "name"),
    [
        (1 / OFFSET + np.log(OFFSET) / 3, -1, "Pole"),
        (np.log(OFFSET), 0, "Log"),
        (np.log(np.abs(OFFSET)), 0, "Log"),
        (OFFSET.real > 0, 0, "Log"),
        ((OFFSET**-0.5).imag, -0.5, "Power"),
        (np.abs(OFFSET), 1, "Custom"),
    ],
    ids=["pole and log", "log", "real log", "step", "one side", "kink"],
)
def test_kinds(singular, exponent, name):
    found = mres.identify(AMPLITUDE * singular + SMOOTH, OMEGA, grid=GRID)
    assert (found.exponent, type(found.form).__name__) == (exponent, name)
    assert np.abs(found.level - LEVEL).max() <= 0.005


def test_broadening_noise_and_order():
    rng = np.random.default_rng(0)
    values = (OFFSET + 0.02j) ** -0.5 + SMOOTH + 1e-4 * rng.standard_normal(OFFSET.shape)
    order = rng.permutation(len(OMEGA))
    found = mres.identify(values[order], OMEGA[order], grid=GRID, eta=0.02)
    assert found.exponent == pytest.approx(-0.5, abs=0.03)
    np.testing.assert_allclose(found.level, LEVEL, atol=1e-3)


def test_infinite_samples_pin_the_level():
    omega = np.union1d(OMEGA, LEVEL[:3])
    found = mres.identify(pole(THETA, omega), omega, grid=GRID)
    assert (found.level[:3] == LEVEL[:3]).all()
    np.testing.assert_allclose(found.level, LEVEL, atol=1e-7)


def test_gap_edges_at_both_signs_of_omega():
    omega = np.linspace(-3, 3, 500)
    found = mres.identify(mres.forms.GapEdge()(omega[:, None], LEVEL), omega, grid=GRID)
    assert isinstance(found.form, mres.forms.GapEdge)
    np.testing.assert_allclose(found.level, LEVEL, atol=1e-6)


def test_nodes_on_samples_are_interpolated():
    theta = np.arange(40) * np.pi / 20
    with pytest.warns(mres.AccuracyWarning, match="4 of 40 points"):
        found = mres.identify(bubble(Z, np.cos(2 * theta)), OMEGA, grid=mres.Loop(theta))
    assert isinstance(found.form, mres.forms.GapEdge)
    np.testing.assert_allclose(found.level, 2 * np.abs(np.cos(2 * theta)), atol=0.05)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (SMOOTH, "No singularity fits"),
        (0 * SMOOTH, "No singularity fits"),
        (np.random.default_rng(0).standard_normal(SMOOTH.shape), "No singularity fits"),
        (np.exp(-((OFFSET.real / 0.04) ** 2)), "No singularity fits"),
        ((OFFSET + 0.02j) ** -0.5, "No singularity fits"),
        (OFFSET ** (-0.5 + 0.3 * np.cos(THETA)), "No one singularity"),
        (OFFSET**-0.5 + (Z - LEVEL / 6 + 0j) ** -0.5, "more than one"),
        (SMOOTH.T, "must end in"),
    ],
    ids=["smooth", "zero", "noise", "bump", "broadened", "varying", "two", "shape"],
)
def test_says_when_none_fits(values, message):
    with pytest.raises(ValueError, match=message):
        mres.identify(values, OMEGA, grid=GRID)


def test_too_few_frequencies():
    with pytest.raises(ValueError, match="at least 24"):
        mres.identify(SMOOTH[:5], OMEGA[:5], grid=GRID)


def test_auto():
    theta = midpoints(40)
    got = mres.integrate(pole(theta, OMEGA), OMEGA, grid=mres.Loop(theta), form="auto")
    assert got.settings["form"] == "Pole()"
    assert relative(got.value, pole_integral(OMEGA)) < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_a_step_is_placed_within_half_a_frequency_step(seed):
    rng = np.random.default_rng(seed)
    theta, omega = midpoints(24) + rng.uniform(), np.linspace(0.01, 3, 200)
    jump = np.exp(np.sin(theta) / 2) * (omega[:, None] > level(theta))
    found = mres.identify(jump + np.cos(omega[:, None] + theta), omega, grid=mres.Loop(theta))
    assert np.abs(found.level - level(theta)).max() <= 0.5 * (omega[1] - omega[0])


@pytest.mark.parametrize("shape", [(301,), (7, 43)])
@pytest.mark.parametrize("eta", [0, 0.015])
def test_frequencies_are_taken_as_integrate_takes_them(shape, eta):
    omega = (OMEGA + (0.02 - eta) * 1j).reshape(shape)
    values = ((OFFSET + 0.02j) ** -0.5 + SMOOTH).reshape(*shape, -1)
    found = mres.identify(values, omega, grid=GRID, eta=eta)
    assert found.exponent == -0.5
    np.testing.assert_allclose(found.level, LEVEL, atol=1e-6)


def test_a_broadening_that_varies_is_refused():
    with pytest.raises(ValueError, match="must be constant"):
        mres.identify(1 / OFFSET, OMEGA * (1 + 0.01j), grid=GRID)
