"""The paper's own rules, against its formulas and their orders of convergence."""

import numpy as np
import pytest
from line_truth import adaptive, bubble, midpoints, relative
from samples_truth import OMEGA, TURN

import mres
from mres.forms import Custom, GapEdge, Pole, Power, Step

pytestmark = pytest.mark.filterwarnings("ignore::mres.AccuracyWarning")
THETA, Z = midpoints(40), OMEGA[:, None]
GAP, SLOPE = 0.7 + 0.3 * np.cos(4 * THETA), -1.2 * np.sin(4 * THETA)
SAMPLES = bubble(Z, GAP)
STEP = TURN / 40


def appendix(power, below, above):
    """Σ I S / s for s = 1 / √((ω / 2Δ)^power − 1), on cells from θ + below to θ + above."""
    a = (Z / (2 * GAP)) ** power - 1 + 0j
    low, high = (np.sqrt(a - power * SLOPE * end / GAP) for end in (below, above))
    return np.sum(SAMPLES * np.sqrt(a) * 2 * GAP / (power * SLOPE) * (low - high), axis=1)


@pytest.mark.parametrize(("sampling", "below"), [("midpoint", -STEP / 2), ("endpoint", 0)])
def test_both_forms_of_the_appendix(sampling, below):
    rule = {"grid": mres.Loop(THETA, sampling=sampling), "method": "mres"}
    first = mres.integrate(SAMPLES, OMEGA, level=2 * GAP, form=GapEdge(), **rule)
    second = mres.integrate(SAMPLES, OMEGA**2, level=4 * GAP**2, form=Power(-0.5), **rule)
    assert relative(first.value, appendix(1, below, below + STEP)) < 1e-10
    assert relative(second.value, appendix(2, below, below + STEP)) < 1e-10


@pytest.mark.parametrize("eta", [0, 0.01])
def test_custom_form_finds_its_cell_integrals_numerically(eta):
    rule = {"grid": mres.Loop(THETA), "level": 2 * GAP, "method": "mres", "eta": eta}
    samples = bubble(Z + 1j * eta, GAP)
    closed = mres.integrate(samples, OMEGA, form=Power(-0.5), **rule)
    numerical = mres.integrate(samples, OMEGA, form=Custom(lambda z, g: (z - g) ** -0.5), **rule)
    assert relative(numerical.value, closed.value) < 1e-7


def test_riemann_is_the_plain_sum():
    got = mres.integrate(
        SAMPLES, OMEGA, grid=mres.Loop(THETA), level=2 * GAP, form=GapEdge(), method="riemann"
    )
    assert relative(got.value, SAMPLES.sum(axis=1) * STEP) < 1e-14


def test_residue_of_a_step_is_carried_across_its_zeros():
    x, omega = (np.arange(10) + 0.5) / 10, np.array([0.33, 0.58])
    values = 2 * Step()(omega[:, None], x)
    got = mres.integrate(
        values, omega, grid=mres.Interval(x, (0, 1)), level=x, form=Step(), method="mres"
    )
    assert got.value == pytest.approx(2 * omega)


def gauss_nodes(order, panels):
    nodes = (np.polynomial.legendre.leggauss(order)[0] + 1) / 2
    return ((np.arange(panels)[:, None] + nodes) / panels).ravel()


def error_of(method, x):
    omega = np.linspace(0.031, 1.93, 14)

    def integrand(x, w):
        return np.exp(2 * x) / np.sqrt(w - x - x**2 + 0j)

    roots = (np.sqrt(1 + 4 * omega) - 1) / 2
    want = [
        adaptive(lambda x, w=w: integrand(x, w), [0, r, 1])
        for w, r in zip(omega, roots, strict=True)
    ]
    plan = mres.Plan(mres.Interval(x, (0, 1)), x + x**2, Power(-0.5), method)
    got = plan.integrate(integrand(x, omega[:, None]), omega)
    assert relative(plan.transform(np.exp(2 * x), omega).value, got.value) < 1e-10
    assert relative(plan.weights(omega) @ np.exp(2 * x), got.value) < 1e-10
    return relative(got.value, want)


@pytest.mark.parametrize(
    ("method", "points", "order"),
    [
        ("trapezoid", lambda n: np.linspace(0, 1, n + 1), 2),
        ("simpson", lambda n: np.linspace(0, 1, n + 1), 3.5),
        ("simpson", lambda n: (np.arange(n) + 0.5) / n, 3.5),
        ("gauss", lambda n: gauss_nodes(4, n // 4), 4.5),
    ],
)
def test_order_is_kept_for_a_smooth_residue(method, points, order):
    # The panel that holds the singularity sets the order: the interpolant's, plus 1 + α.
    coarse, fine = error_of(method, points(8)), error_of(method, points(64))
    assert np.log(coarse / fine) / np.log(8) > order - 0.35


def test_one_gauss_panel_converges_exponentially():
    assert error_of("gauss", gauss_nodes(5, 1)) > 1e-6
    assert error_of("gauss", gauss_nodes(12, 1)) < 1e-9
    assert error_of("gauss", gauss_nodes(60, 1)) < 1e-9


@pytest.mark.parametrize(
    ("method", "grid", "weights"),
    [
        ("trapezoid", mres.Interval(np.arange(5), (0, 4)), [0.5, 1, 1, 1, 0.5]),
        ("simpson", mres.Interval(np.arange(5), (0, 4)), np.array([1, 4, 2, 4, 1]) / 3),
        ("simpson", mres.Loop(np.arange(6), 6), np.array([2, 4] * 3) / 3),
        (
            "gauss",
            mres.Interval(gauss_nodes(5, 1), (0, 1)),
            np.polynomial.legendre.leggauss(5)[1] / 2,
        ),
    ],
)
def test_far_from_the_singularity_the_rules_are_the_classical_ones(method, grid, weights):
    plan = mres.Plan(grid, np.cos(grid.points * TURN / 6), Pole(), method)
    np.testing.assert_allclose(plan.weights(1e9).real * 1e9, weights, rtol=1e-7)
