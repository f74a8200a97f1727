"""The laws that hold for any plan on a line, and its refusals."""

import cmath
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from line_truth import TAU, jittered, midpoints, relative

import mres
from mres.forms import Delta, GapEdge, Log, Pole, Step

OMEGA = np.array([-1.7, -0.61, 0.013, 0.42, 0.93, 3.0])
METHODS = ["high-order", "mres", "riemann"]
THETA = midpoints(32)


def level(theta):
    return np.cos(theta) + 0.3 * np.sin(2 * theta)


def plan(theta=THETA, form=None, method="high-order"):
    return mres.Plan(mres.Loop(theta), level(theta), form or Pole(), method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("theta", [THETA, jittered(32)], ids=["even", "uneven"])
@pytest.mark.parametrize("form", [Pole(), GapEdge(), Delta()], ids=repr)
def test_weights_give_the_transform(form, theta, method):
    residue, prepared = np.exp(0.5j * np.sin(theta)), plan(theta, form, method)
    got = prepared.weights(OMEGA, eta=1e-3) @ residue
    np.testing.assert_allclose(got, prepared.transform(residue, OMEGA, eta=1e-3).value, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore::mres.AccuracyWarning")
def test_weights_on_clustered_points_sum_to_the_integral(seed):
    x = np.random.default_rng(seed).random(40) ** 3
    prepared = mres.Plan(mres.Interval(x, (0, 1)), x, Log())
    above, below = OMEGA + 0j, OMEGA - 1 + 0j
    want = above * np.log(above) - below * np.log(below) - 1
    np.testing.assert_allclose(prepared.weights(OMEGA).sum(axis=1), want, atol=1e-7)


def test_many_residues_and_any_shape_of_frequencies():
    residues = np.cos(np.arange(6).reshape(2, 3, 1) * THETA)
    got = plan().transform(residues, OMEGA.reshape(3, 2))
    assert got.value.shape == got.error.shape == (2, 3, 3, 2)
    alone = plan().transform(residues[1, 2], OMEGA).value
    np.testing.assert_allclose(got.value[1, 2].ravel(), alone, atol=1e-10)
    assert plan().transform(1, []).value.shape == (0,)
    assert plan().transform(1, 0.5).value.shape == ()


def test_a_complex_frequency_equals_a_broadening():
    np.testing.assert_array_equal(
        plan().transform(1, OMEGA + 0.1j).value, plan().transform(1, OMEGA, eta=0.1).value
    )


@pytest.mark.parametrize("eta", [0, 1e-4, 0.05])
def test_a_dense_sweep_equals_its_frequencies_alone(eta):
    omega = np.random.default_rng(0).uniform(-2, 2, 5000)
    dense = plan().transform(2 + np.sin(THETA), omega, eta=eta).value[:40]
    alone = plan().transform(2 + np.sin(THETA), omega[:40], eta=eta).value
    np.testing.assert_allclose(dense, alone, rtol=1e-9)


@given(st.integers(0, 2**32 - 1), st.floats(-20, 20), st.floats(-TAU, TAU))
def test_order_scale_and_origin_of_the_samples_do_not_matter(seed, exponent, origin):
    order, scale = np.random.default_rng(seed).permutation(32), 10**exponent
    grid = mres.Loop(THETA[order] + origin)
    got = mres.transform(
        1, scale * OMEGA, grid=grid, level=scale * level(THETA[order]), form=Pole()
    )
    np.testing.assert_allclose(scale * got.value, plan().transform(1, OMEGA).value, rtol=1e-8)


@given(st.lists(st.floats(-1, 1), min_size=6, max_size=6))
def test_sum_rule_sign_and_tail_for_any_trigonometric_level(amplitudes):
    harmonics = np.exp(1j * np.outer(THETA, [1, 2, 3])).view(float)
    problem = {"grid": mres.Loop(THETA), "level": harmonics @ amplitudes + 0.5}
    count = mres.transform(1 / TAU, np.linspace(-7, 7, 41), form=Step(), **problem).value
    np.testing.assert_allclose(count[[0, -1]], [0, 1], atol=1e-12)
    assert np.all(np.diff(count) > -1e-9)
    tail = mres.transform(1 / TAU, 1e6, form=Pole(), **problem).value
    np.testing.assert_allclose(tail, 1 / (1e6 - 0.5), rtol=1e-9)


@pytest.mark.parametrize(
    "x", [np.linspace(0, 1, 12), (np.arange(12) + 0.5) / 12, np.linspace(0.1, 0.98, 12) ** 1.5]
)
def test_an_interval_against_a_closed_form(x):
    # ∫ x / (z − x²) dx over (0, 1) is [log z − log(z − 1)] / 2.
    got = mres.transform(x, OMEGA, grid=mres.Interval(x, (0, 1)), level=x**2, form=Pole())
    assert relative(got.value, (np.log(OMEGA + 0j) - np.log(OMEGA - 1 + 0j)) / 2) < 1e-8


def test_a_singularity_on_the_end_of_an_interval_is_finite_if_it_is_integrable():
    x = np.linspace(0, 1, 9)
    got = mres.transform(1, [0.0, 1.0], grid=mres.Interval(x, (0, 1)), level=x, form=Log())
    np.testing.assert_allclose(got.value, [-1 + 1j * np.pi, -1], atol=1e-7)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_even_form_takes_a_magnitude_of_either_sign(sign):
    got = mres.Plan(mres.Loop(THETA), sign * np.abs(level(THETA)), GapEdge()).transform(1, OMEGA)
    np.testing.assert_allclose(got.value, plan(form=GapEdge()).transform(1, OMEGA).value)


def test_a_repeated_end_point_changes_nothing():
    closed = np.linspace(0, TAU, 33)
    got, want = (plan(theta).transform(1, OMEGA).value for theta in (closed, closed[:-1]))
    np.testing.assert_array_equal(got, want)


def test_a_plan_survives_pickling_and_changes_to_its_input():
    samples = level(THETA)
    prepared = mres.Plan(mres.Loop(THETA), samples, Pole())
    samples[:] = 0
    copy = pickle.loads(pickle.dumps(prepared))
    np.testing.assert_array_equal(copy.transform(1, OMEGA).value, plan().transform(1, OMEGA).value)


NAN_AT_3 = np.where(np.arange(32) == 3, np.nan, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plan().transform(NAN_AT_3, 1), r"residue\[3\] is nan"),
        (lambda: plan().transform(np.ones(31), 1), r"must end in \(32,\)"),
        (lambda: plan().transform(1, [1, np.nan]), r"omega\[1\] is nan"),
        (lambda: plan().transform(1, [1 - 1j]), "lower half-plane"),
        (lambda: plan().transform(1, 1, eta=-0.1), "eta is -0.1"),
        (lambda: plan(method="best"), "method is 'best'"),
        (lambda: mres.Plan(THETA, THETA, Pole()), "mres.Loop"),
        (lambda: mres.Plan(mres.Loop(THETA), THETA, Pole), "instance"),
        (lambda: mres.Plan(mres.Loop(THETA), 1j * THETA, Pole()), "must be real"),
        (lambda: mres.Plan(mres.Loop(THETA), THETA[1:], Pole()), "one level for each sample"),
        (lambda: plan(form=mres.forms.Custom(lambda z, g: cmath.sqrt(z - g))), "numpy.vectorize"),
        (lambda: plan(form=mres.forms.Custom(lambda z, g: z if g > 0 else g)), "numpy.vectorize"),
        (lambda: mres.forms.Power([1, 2]), "alpha must be one number"),
        (lambda: mres.Loop(THETA, [TAU, TAU]), "period must be one number"),
        (lambda: mres.Loop([0, 2, 4]), "too few"),
        (lambda: mres.Loop(THETA[:8]), "only part of the circle"),
        (lambda: mres.Loop(THETA[:24]), "only part of the circle"),
        (lambda: mres.Loop(np.degrees(THETA)), "degrees"),
        (lambda: mres.Interval(THETA, (0, 1)), r"x\[31\].*outside the bounds"),
        (lambda: mres.FermiSurface([0, 2, 4, 5, 2], [1, 2, 3, 4, 5]), r"theta\[1\].*theta\[4\]"),
        (lambda: mres.FermiSurface(THETA, NAN_AT_3), r"gap\[3\] is nan"),
        (lambda: mres.FermiSurface(THETA, np.ones(31)), "one gap for each row"),
        (lambda: mres.FermiSurface(THETA, 1, -NAN_AT_3[0]), "negative"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
