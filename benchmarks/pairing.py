"""The full Raman response, beside Riemann sums with one dense solve for each frequency.

The peer is given every advantage that does not change its method: the exact gap, the coarsest grid
that reaches the error, static terms computed once, and a symmetric or a general solver, whichever
is faster. Its time is taken on a few frequencies and scaled, since each costs the same.
"""

import sys
from collections.abc import Iterator

import numpy as np
from harness import Figure, Point, peak_megabytes, seconds
from scipy.linalg import solve

import mres

CUTOFF, ETA, TARGET, WEIGHTS = 20.0, 0.01, 1e-3, np.array([1.0, 0.8])
OMEGA = np.linspace(0.01, 3, 1000)
PROBLEM = "Full Raman response, η = 0.01"


def channels(size, harmonics):
    """Return θ, the pockets, and cos nθ on each of two pockets."""
    theta = (np.arange(size) + 0.5) * 2 * np.pi / size
    functions = np.kron(np.eye(2), np.cos(np.outer(harmonics, theta)))
    return np.tile(theta, 2), np.repeat([0, 1], size), functions


def model(size, harmonics=(0, 4, 2)):
    """Return an anisotropic s± state with a Bardasis–Schrieffer mode, and its dense interaction."""
    theta, pocket, functions = channels(size, harmonics)
    count = len(harmonics)
    coupling = np.diag(np.tile([0.1, 0.02, 0.44, 0.05, -0.08, 0.03][:count], 2))
    for i, j, strength in [(0, count, -0.2), (0, 1, 0.03), (1, count, -0.05), (0, count + 1, 0.06)]:
        coupling[i, j] = coupling[j, i] = strength
    guess = mres.FermiSurface(theta, 1 - 2 * pocket, WEIGHTS[pocket], pocket)
    surface = mres.solve_gap(guess, interaction=mres.Separable(functions, coupling), cutoff=CUTOFF)
    return surface, functions.T @ coupling @ functions


def ours(surface, interaction):
    return mres.raman(
        surface, OMEGA, vertex="B1g", interaction=interaction, cutoff=CUTOFF, eta=ETA
    ).value


def riemann_terms(surface, omega):
    """Return the bare response, and the drive and the kernel on each patch, with their weights."""
    gap, gamma = surface.gap, np.cos(2 * surface.theta)
    weight, x = surface.weight * 2 / len(gap), (omega[:, None] + 1j * ETA) / (2 * gap)
    bubble = weight * 2 * np.arcsin(x) / (x * np.sqrt(1 - x * x))
    kernel = 2 * weight * np.arcsinh(CUTOFF / np.abs(gap)) + x * x * bubble
    return bubble @ gamma**2, x * bubble * gamma, kernel


def dense(surface, interaction, omega, symmetric=False):
    values = []
    for bare, drive, kernel in zip(*riemann_terms(surface, omega), strict=True):
        matrix = -interaction * kernel
        if symmetric:
            matrix *= kernel[:, None]
        matrix.flat[:: len(matrix) + 1] += 2 * kernel if symmetric else 2
        right = (interaction @ drive.real + 1j * (interaction @ drive.imag)) * (
            kernel if symmetric else 1
        )
        phase = (
            solve(matrix, right, assume_a="sym", overwrite_a=True, check_finite=False)
            if symmetric
            else np.linalg.solve(matrix, right)
        )
        values.append(bare + drive @ phase)
    return np.array(values)


def dense_seconds(surface, interaction):
    some = OMEGA[:: max(len(surface.gap) // 4, 50)]
    times = (seconds(lambda s=s: dense(surface, interaction, some, s), 2) for s in (False, True))
    return min(times) * len(OMEGA) / len(some)


def riemann(surface, interaction):
    """Return what `dense` would at all frequencies, by way of the low rank."""
    basis = np.linalg.qr(channels(len(surface.gap) // 2, (0, 4, 2))[2].T).Q
    bare, drive, kernel = riemann_terms(surface, OMEGA)
    matrices = (
        2 * np.linalg.inv(basis.T @ interaction @ basis) - (basis.T * kernel[:, None]) @ basis
    )
    drive = drive @ basis
    values = bare + np.sum(drive * np.linalg.solve(matrices, drive[..., None])[..., 0], axis=1)
    np.testing.assert_allclose(values[500:501], dense(surface, interaction, OMEGA[500:501]))
    return values


def error(values, truth):
    return float(np.linalg.norm(values - truth) / np.linalg.norm(truth))


def run() -> Iterator[Figure | Point]:
    truth = ours(*model(128))
    state = model(40)
    our_time, our_error = seconds(lambda: ours(*state)), error(ours(*state), truth)
    yield Point(PROBLEM, "mres", our_time, our_error)
    yield Figure("Full Raman response: error with 40 patches a pocket", our_error)
    # Patch codes keep the lattice's symmetry. An odd size breaks it, but then no two patches have
    # the same gap, so a quarter as many will do.
    for name, size, step in [("fourfold grids", 256, 4), ("odd grids", 65, 2)]:
        while (their_error := error(riemann(*(state := model(size))), truth)) > TARGET:
            size += step * (size // (16 * step))
        their_time = dense_seconds(*state)
        yield Point(PROBLEM, f"Riemann sums on {name}", their_time, their_error)
        yield Figure(f"Riemann sums on {name}: patches a pocket for an error of 1e-3", size)
        yield Figure(
            f"Full Raman response to 1e-3: times faster than {name}", their_time / our_time
        )

    state = model(256, (0, 4, 2, 8, 6, 10))
    share = seconds(lambda: ours(*state), 3) / dense_seconds(*state)
    yield Figure(
        "512 patches of rank 12, 1,000 frequencies: share of the dense solves' time", share
    )
    program = (
        f"import runpy, sys; sys.path[:0] = {sys.path!r}; names = runpy.run_path({__file__!r}); "
        "names['ours'](*names['model'](256, (0, 4, 2, 8, 6, 10)))"
    )
    yield Figure("512 patches of rank 12, 1,000 frequencies: peak MB", peak_megabytes(program))
