"""Write band files as other programs do, from their format descriptions."""

import itertools

import numpy as np

CELL = np.array([[1.0, 0.1, 0.0], [-0.5, 0.9, 0.0], [0.2, 0.0, 0.7]])


def lopsided(k):
    """Two bands [..., band] with no mirror plane, so that any slip in the order shows."""
    x, y, z = np.moveaxis(2 * np.pi * np.asarray(k), -1, 0)
    band = np.cos(x + 0.3) + 0.6 * np.cos(y - 0.8) + 0.4 * np.sin(z + 0.2) + 0.2 * np.cos(x - y + z)
    return np.stack([band - 1, 3 - band / 2], axis=-1)


def mirrored(k):
    return -2 * np.cos(2 * np.pi * np.asarray(k)).sum(axis=-1, keepdims=True)


def points(shape, shift=0, repeat=False):
    shifts = np.broadcast_to(shift, 3)
    axes = [(np.arange(n + repeat) + s) / n for n, s in zip(shape, shifts, strict=True)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def rows(values, per_line=6, style="{:14.8f}"):
    values = np.ravel(values)
    return "".join(
        "".join(map(style.format, values[start : start + per_line])) + "\n"
        for start in range(0, len(values), per_line)
    )


def bxsf(
    energies,
    *,
    origin=(0, 0, 0),
    cell=CELL,
    opening="BEGIN_BANDGRID_3D",
    label="BAND: {}",
    first=1,
    **layout,
):
    *shape, count = energies.shape
    bands = "".join(
        f" {label.format(first + n)}\n{rows(energies[..., n], **layout)}" for n in range(count)
    )
    return (
        "BEGIN_INFO\n # Fermi Energy: 99 in a comment\n Fermi Energy: 0.25\nEND_INFO\n"
        f"BEGIN_BLOCK_BANDGRID_3D\n band_energies\n {opening}\n {count}\n"
        f"{rows(shape, style=' {}')}{rows(np.array(origin) @ cell)}{rows(cell, 3)}{bands}"
        " END_BANDGRID_3D\nEND_BLOCK_BANDGRID_3D\n"
    )


def frmsf(blocks, switch=1, cell=CELL, style="{:16.8E}"):
    """`blocks` is [block, *grid, band], with the energies first."""
    *shape, count = np.shape(blocks)[1:]
    values = rows(np.moveaxis(blocks, -1, 1), 1, style)
    return f"{rows(shape, style=' {}')}{switch}\n{count}\n{rows(cell, 3)}{values}"


def random_model(orbitals=2, seed=0):
    """Vectors R, degeneracies, and a complex H(R) that is Hermitian but has no other symmetry."""
    vectors = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
    parts = np.random.default_rng(seed).normal(size=(2, len(vectors), orbitals, orbitals)).round(5)
    hoppings = parts[0] + 1j * parts[1]
    return vectors, 1 + np.abs(vectors).sum(axis=1), hoppings + hoppings[::-1].conj().swapaxes(1, 2)


def hr(vectors, degeneracies, hoppings):
    orbitals = range(hoppings.shape[-1])
    lines = [
        rows([*vector, m + 1, n + 1], style="{:5d}")[:-1] + rows([h[m, n].real, h[m, n].imag])
        for vector, h in zip(vectors, hoppings, strict=True)
        for n in orbitals
        for m in orbitals
    ]
    head = f" written on 1Jan2024 at 12:00:00\n{len(orbitals):12d}\n{len(vectors):12d}\n"
    return head + rows(degeneracies, 15, "{:5d}") + "".join(lines)


def shifts_of(vector, m, n):
    """Shifts T for which the model stays Hermitian, and that tell m from n."""
    return [np.zeros(3, int), -3 * vector, np.array([3 * (m - n), 0, 0])][: 1 + 2 * (m != n)]


def wsvec(vectors, orbitals):
    text = "## written on 1Jan2024 at 12:00:00 with use_ws_distance=.true.\n"
    for vector, m, n in itertools.product(vectors, range(orbitals), range(orbitals)):
        shifts = shifts_of(vector, m, n)
        text += rows([*vector, m + 1, n + 1], style="{:5d}") + f"{len(shifts):5d}\n"
        text += rows(shifts, 3, "{:5d}")
    return text
