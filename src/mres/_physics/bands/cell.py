"""Bands of layers and chains, which files give on three axes."""

import numpy as np

from mres._physics.bands.bands import Bands
from mres._support.arrays import Reals


def bands_without_thin_axes(
    energies: Reals,
    reciprocal: Reals | None,
    shift: Reals,
    fermi_energy: float | None,
    *,
    unit: str,
    scalars: Reals | None = None,
) -> Bands:
    """Return `Bands` without the axes that hold a single point."""
    kept = [axis for axis, size in enumerate(energies.shape[:-1]) if size > 1] or [0]
    shape = [energies.shape[axis] for axis in (*kept, -1)]
    return Bands(
        energies.reshape(shape),
        None if reciprocal is None else _in_own_space(reciprocal[kept]),
        shift[kept],
        fermi_energy,
        unit=unit,
        scalars=None if scalars is None else scalars.reshape(-1, *shape),
    )


def _in_own_space(vectors: Reals) -> Reals:
    """Return rows in as many Cartesian axes as there are rows: the given axes, if they suffice."""
    used = np.abs(vectors).max(axis=0) > 1e-6 * np.abs(vectors).max()
    if len(vectors) == len(used):
        return vectors
    if used.sum() == len(vectors):
        return vectors[:, used]
    return np.asarray(np.linalg.cholesky(vectors @ vectors.T), float)
