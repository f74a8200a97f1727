"""A response that cancels to rounding is no divergence where its limit must be taken."""

import numpy as np
import pytest
from line_truth import midpoints

import mres


@pytest.mark.parametrize("temperature", [0, 0.02, 0.1, 0.4])
@pytest.mark.parametrize("constant", [1, 1e6])
def test_a_constant_vertex_gives_nothing_at_a_node_or_an_edge(constant, temperature):
    theta = midpoints(40)
    channels = np.sqrt(2) * np.array([np.cos(2 * theta), np.cos(6 * theta), np.sin(2 * theta)])
    coupling = [[0.3, 0.03, 0], [0.03, 0.05, 0], [0, 0, 0.15]]
    pairing = {"interaction": mres.Separable(channels, coupling), "cutoff": 20}
    guess = mres.FermiSurface(theta, channels[0])
    state = mres.solve_gap(guess, temperature=temperature, **pairing)
    omega = [0, 2 * state.gap.max()]
    for corrections in (pairing, {"screening": True}):
        got = mres.raman(state, omega, vertex=constant, temperature=temperature, **corrections)
        assert np.abs(got.value).max() < 1e-9 * constant**2
