"""The density of states of bands, beside bztetra, libtetrabz, ASE and phonopy."""

from collections.abc import Callable, Iterator

import bztetra
import gftool
import libtetrabz
import numpy as np
import spglib
from ase.dft.dos import linear_tetrahedron_integration
from harness import Figure, Point, peak_megabytes, seconds
from phonopy.phonon.grid import BZGrid, get_ir_grid_points
from phonopy.phonon.spectrum import TetrahedronDOSAccumulator

import mres

ENERGY = np.linspace(-6.3, 6.3, 1000)
EXACT = gftool.sc_dos(ENERGY, 6.0)
CELL = np.eye(3)
Program = Callable[[np.ndarray], np.ndarray]

# The band is warped, so that no symmetry helps; bands n³ × count are sorted, and cross.
LARGE = """
import numpy as np, mres
k = 2 * np.pi * np.arange({n}) / {n}
x, y, z = k[:, None, None], k[:, None], k
energies = np.empty(({n}, {n}, {n}, {count}))
for b in range({count}):
    energies[..., b] = b / 2 - 2 * (np.cos(x + np.sin(y) / 2 + b) + np.cos(y + 2 * b) + np.cos(z))
energies.sort()
mres.dos(mres.Bands(energies), np.linspace(-6.3, 12, 1000))
"""


def cubic(n: int, warp: float = 0.0) -> np.ndarray:
    """The simple cubic band. The warp keeps volumes, so it takes the symmetry but not the DOS."""
    k = np.moveaxis(2 * np.pi * mres.Zone((n, n, n)).points, -1, 0)
    k[:2] += warp * np.cos(k[1:] + 0.7)
    return -2 * np.cos(k).sum(axis=0)[..., None]


def crossing(n: int) -> np.ndarray:
    """Two sorted bands that cross on surfaces."""
    other = 0.4 - 0.6 * np.roll(cubic(n), n // 4, axis=0)
    return np.sort(np.concatenate([cubic(n, 0.5), other], axis=-1))


def ours(method: str) -> Program:
    return lambda bands: mres.dos(mres.Bands(bands), ENERGY, method=method).value


def with_bztetra(method: str) -> Program:
    def program(bands: np.ndarray) -> np.ndarray:
        weights = bztetra.density_of_states_weights(CELL, bands, ENERGY, method=method)
        return weights.sum(axis=(1, 2, 3, 4))

    return program


def with_libtetrabz(bands: np.ndarray) -> np.ndarray:
    return libtetrabz.dos(CELL, bands, ENERGY).sum(axis=(0, 1, 2, 3))


def with_ase(bands: np.ndarray) -> np.ndarray:
    return linear_tetrahedron_integration(CELL, bands, ENERGY)


def with_phonopy(n: int) -> Program:
    """Phonopy on the irreducible points of the cubic group, which are found beforehand."""
    symmetry = spglib.get_symmetry_dataset((CELL, [[0, 0, 0]], [1]))
    grid = BZGrid([n] * 3, lattice=CELL, symmetry_dataset=symmetry)
    points, weights, images = get_ir_grid_points(grid)
    addresses = tuple(grid.addresses[grid.grg2bzg[points]].T)
    options = {"ir_grid_points": points, "ir_grid_weights": weights, "ir_grid_map": images}

    def program(bands: np.ndarray) -> np.ndarray:
        sums = TetrahedronDOSAccumulator(bands[addresses], grid, sampling_points=ENERGY, **options)
        return sums.result.density[0, :, 0]

    return program


def measure(
    problem: str, name: str, program: Program, bands: np.ndarray, exact: np.ndarray
) -> Point:
    values = []
    time = seconds(lambda: values.append(program(bands)), 5 if name.startswith("mres") else 1)
    return Point(problem, name, time, float(np.abs(values[0] - exact).sum() / exact.sum()))


def run() -> Iterator[Figure | Point]:
    programs = {
        "mres high-order": (ours("high-order"), (8, 16, 32)),
        "mres linear": (ours("mres"), (8, 16, 32, 64)),
        "bztetra optimised": (with_bztetra("optimized"), (8, 16, 24)),
        "bztetra linear": (with_bztetra("linear"), (8, 16, 32)),
        "libtetrabz": (with_libtetrabz, (8, 16, 24)),
        "ASE": (with_ase, (8, 12)),
    }
    runs = {
        (name, n): measure("DOS of a warped cubic band", name, program, cubic(n, 0.5), EXACT)
        for name, (program, sizes) in programs.items()
        for n in sizes
    }
    for n in (8, 16, 32):
        for name, program in [
            ("mres high-order", ours("high-order")),
            ("phonopy", with_phonopy(n)),
        ]:
            point = measure(
                "DOS of the cubic band, with its symmetry", name, program, cubic(n), EXACT
            )
            runs[name + ", symmetric", n] = point
    both = EXACT + gftool.sc_dos(ENERGY - 0.4, 3.6)
    for n in (8, 16):
        for name in ("mres high-order", "bztetra optimised"):
            point = measure("DOS of two crossing bands", name, programs[name][0], crossing(n), both)
            runs[name + ", crossing", n] = point
    yield from runs.values()

    for mine, peer, n in [
        ("mres high-order", "bztetra optimised", 16),
        ("mres high-order", "libtetrabz", 16),
        ("mres high-order, crossing", "bztetra optimised, crossing", 16),
        ("mres high-order, symmetric", "phonopy, symmetric", 16),
        ("mres linear", "bztetra linear", 32),
        ("mres linear", "ASE", 8),
    ]:
        what, own, theirs = f"DOS on {n}³, {mine} against {peer}", runs[mine, n], runs[peer, n]
        yield Figure(f"{what}: times faster", theirs.seconds / own.seconds)
        yield Figure(f"{what}: times more accurate", theirs.error / own.error)
    yield from growth()


def growth() -> Iterator[Figure]:
    def time(n: int, count: int, method: str) -> float:
        bands, energy = cubic(n, 0.5), np.linspace(-6.3, 6.3, count)
        return seconds(lambda: mres.dos(mres.Bands(bands), energy, method=method), 3)

    for method, name in (("high-order", "high-order"), ("mres", "linear")):
        base = time(20, 1000, method)
        yield Figure(
            f"{name} DOS, time at 10× the cells (43³ / 20³)", time(43, 1000, method) / base
        )
        yield Figure(f"{name} DOS, time at 10× the energies", time(20, 10_000, method) / base)
    for n, count in ((64, 1), (128, 10)):
        megabytes = peak_megabytes(LARGE.format(n=n, count=count))
        yield Figure(f"DOS on {n}³ × {count} bands, peak memory in MB", megabytes)
