"""No response, and no error, is NaN at a node, an extremum, zero or a sample."""

from functools import partial

import numpy as np
import pytest

import mres

THETA = np.arange(36) * 2 * np.pi / 36
GAPS = {
    "d": np.cos(2 * THETA),
    "touching": np.cos(2 * THETA) ** 2,
    "nodeless": 0.75 + 0.25 * np.cos(4 * THETA),
    "isotropic": 1,
    "normal": 0,
}
RESPONSES = {
    "screened B1g": partial(mres.raman, vertex="B1g", screening=True),
    "screened B2g": partial(mres.raman, vertex="B2g", screening=True),
    "third harmonic": partial(mres.third_harmonic, polarisation=[0, np.pi / 4]),
    "conductivity": mres.optical_conductivity,
    "tunnelling": mres.tunnelling_conductance,
}


@pytest.mark.parametrize("method", ["high-order", "mres", "riemann"])
@pytest.mark.parametrize("gap", GAPS)
@pytest.mark.parametrize("response", RESPONSES)
def test_no_nan(response, gap, method):
    omega = [0, 0.5, 1, 2, -1, np.cos(2 * THETA[1])]
    got = RESPONSES[response](mres.FermiSurface(THETA, GAPS[gap]), omega, method=method)
    assert not np.isnan(got.value).any()
    assert not np.isnan(got.error).any()
