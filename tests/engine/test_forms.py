"""Every form on a line, against closed forms."""

import numpy as np
import pytest
from line_truth import TAU, bubble, cosine_log, cosine_power, midpoints, raman, relative

import mres
from mres.forms import Custom, Delta, GapEdge, Log, Pole, Power, Step

OMEGA = np.array([0.3, -2, -1.001, -0.999, -0.4, 0.03, 0.77, 0.99999, 1.00001, 5])
ETAS = [0, 1e-9, 1e-3, 0.3]
FORMS = [Pole(), Log(), Delta(), Step(), GapEdge(), Power(-0.5), Power(-2), Power(0.25)]
CUSTOM_POLE = Custom(lambda z, g: 1 / (z - g))
METHODS = ["high-order", "mres", "riemann"]


def on_cosine(form, omega=OMEGA, theta=None, **options):
    theta = midpoints(16) if theta is None else theta
    grid, level = mres.Loop(theta), np.cos(theta)
    return mres.transform(1 / TAU, omega, grid=grid, level=level, form=form, **options)


def assert_within_error(got, want, tolerance):
    assert np.all(np.abs(got.value - want) <= got.error + 1e-13)
    assert relative(got.value, want) < tolerance


@pytest.mark.parametrize("eta", ETAS)
@pytest.mark.parametrize("alpha", [-1.5, -1, -0.9, -0.5, -1 / 3, 0, 0.5, 2.5])
def test_powers(alpha, eta):
    want = cosine_power(OMEGA + 1j * eta, alpha)
    assert_within_error(on_cosine(Power(alpha), eta=eta), want, 1e-8)


@pytest.mark.parametrize("eta", ETAS)
@pytest.mark.parametrize("alpha", [-1, -0.9, -0.5, 0.25])
def test_custom_powers(alpha, eta):
    got = on_cosine(Custom(lambda z, g: (z - g) ** alpha), eta=eta)
    assert_within_error(got, cosine_power(OMEGA + 1j * eta, alpha), 1e-7)


@pytest.mark.parametrize("eta", ETAS)
def test_logarithm_delta_and_step(eta):
    z = OMEGA + 1j * eta
    assert_within_error(on_cosine(Log(), eta=eta), cosine_log(z), 1e-12)
    assert_within_error(on_cosine(Delta(), eta=eta), -cosine_power(z, -1).imag / np.pi, 1e-9)
    assert_within_error(on_cosine(Step(), eta=eta), 1 - cosine_log(z).imag / np.pi, 1e-12)


@pytest.mark.parametrize("eta", ETAS)
def test_gap_edge_is_an_elliptic_integral(eta):
    import mpmath as mp

    z = OMEGA + 1j * eta
    want = [complex(2 * mp.ellipk(mp.mpc(w + 1e-30j) ** -2) / (mp.pi * w)) for w in z]
    assert_within_error(on_cosine(GapEdge(), eta=eta), np.array(want), 1e-9)


def test_a_custom_form_may_be_even_in_the_level():
    theta, omega = midpoints(40), np.array([0.1, 0.9, 1.9, 2.5])
    form = Custom(lambda z, g: bubble(z, g / 2))
    got = mres.transform(1 / TAU, omega, grid=mres.Loop(theta), level=2 * np.cos(theta), form=form)
    assert_within_error(got, raman(np.cos, np.ones_like, omega), 1e-7)


@pytest.mark.parametrize(
    "function", [lambda z, g: 1 / np.sqrt(z**2 - 4 * g**2), lambda z, g: 1 / (z + g)]
)
def test_a_custom_form_that_is_singular_elsewhere_is_reported(function):
    with pytest.warns(mres.AccuracyWarning, match="Custom form is singular near"):
        got = on_cosine(Custom(function), [0.3, 0.7])
    assert np.all(got.error >= np.abs(got.value))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", [*FORMS, CUSTOM_POLE], ids=repr)
@pytest.mark.parametrize("level", [np.cos, np.ones_like, np.zeros_like])
def test_no_nan_on_samples_extrema_or_flat_levels(level, form, method):
    theta = np.arange(16) * TAU / 16
    omega = [0, 1, -1, np.cos(theta[1])]
    got = mres.transform(
        1, omega, grid=mres.Loop(theta), level=level(theta), form=form, method=method
    )
    assert not np.isnan(got.value).any()
    assert not np.isnan(got.error).any()


@pytest.mark.parametrize("form", [Delta(), Pole(), CUSTOM_POLE, Power(-0.5)], ids=repr)
def test_a_true_divergence_is_infinite(form):
    assert np.isinf(on_cosine(form, [1.0, -1.0]).value).all()


def test_a_finite_limit_at_an_extremum_is_found():
    got = on_cosine(Log(), [1.0, -1.0])
    np.testing.assert_allclose(got.value, cosine_log([1.0, -1.0]), atol=1e-9)


@pytest.mark.parametrize("form", [Pole(), Log(), Delta(), Step(), Power(-0.5)], ids=repr)
@pytest.mark.parametrize("eta", [0, 0.01])
def test_the_papers_rule_is_exact_for_a_linear_level_and_a_constant_residue(form, eta):
    x = (np.arange(8) + 0.5) / 8
    problem = {"grid": mres.Interval(x, (0, 1)), "level": 2 * x, "form": form, "eta": eta}
    got = mres.transform(1, OMEGA, method="mres", **problem)
    np.testing.assert_allclose(got.value, mres.transform(1, OMEGA, **problem).value, atol=1e-9)


def test_the_papers_rule_for_a_custom_form_equals_that_for_the_closed_form():
    got, want = (on_cosine(form, method="mres").value for form in (CUSTOM_POLE, Pole()))
    np.testing.assert_allclose(got, want, rtol=1e-6)
