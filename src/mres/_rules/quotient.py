"""Integrate samples of a whole integrand I on a `Zone` or a `Mesh`, through its residue I / s."""

from collections.abc import Callable

import numpy as np

from mres._rules.simplex import scaled_by
from mres._support.arrays import Complexes, Indices, Mask, Numbers, Reals
from mres._support.estimate import Estimate, complex_from_columns, total

# Residues are combinations of at most this many, to this share of their size.
_RANK, _TOLERANCE = 24, 1e-7


def filled(residue: Numbers, known: Mask, links: Callable[[], Indices]) -> Numbers:
    """Return residue[row, point], with each unknown entry the mean of its known neighbours."""
    residue = np.where(known, residue, 0)
    rows = np.flatnonzero(~known.all(axis=1))
    ends, others = links() if len(rows) else ((), ())
    for row in rows:
        values, done = residue[row], known[row].copy()
        while (front := ~done[ends] & done[others]).any():
            counts = np.bincount(ends[front], minlength=len(done))
            np.add.at(values, ends[front], values[others[front]] / counts[ends[front]])
            done |= counts > 0
    return residue


def along_sweep(
    transform: Callable[[Reals, Complexes], Estimate], residue: Numbers, z: Complexes
) -> Estimate:
    """Return the transform of residue[frequency, point], each row at its own frequency.

    A residue varies slowly with the frequency, so a few functions span all of its rows, and only
    those are transformed. A sweep that needs more is halved.
    """
    sizes = np.abs(residue).max(axis=1) + 1e-300
    parts = [residue.real, residue.imag] if residue.imag.any() else [residue.real]
    rows = np.concatenate([part / sizes[:, None] for part in parts])
    basis, coefficients = _span(rows)
    if np.abs(rows - coefficients @ basis).max() > 2 * _TOLERANCE and len(rows) > _RANK:
        order = np.argsort(z.real)
        halves = [
            along_sweep(transform, residue[half], z[half]) for half in np.array_split(order, 2)
        ]
        value, error = (
            np.concatenate(pair)[np.argsort(order)] for pair in zip(*halves, strict=True)
        )
        return Estimate(value, error)
    value, error = transform(basis, z)
    sums = []
    for own in coefficients.reshape(len(parts), len(z), -1) * sizes[:, None]:
        terms = (
            scaled_by(value, own),
            scaled_by(error + _TOLERANCE * np.abs(value), np.abs(own)).real,
        )
        sums.append(total(map(Estimate, terms[0].T, terms[1].T)))
    if len(sums) == 1:
        return sums[0]
    return Estimate(
        complex_from_columns(sums[0].value, sums[1].value), sums[0].error + sums[1].error
    )


def _span(rows: Reals) -> tuple[Reals, Reals]:
    """Return up to `_RANK` orthonormal functions near to the rows, and the rows' coefficients."""
    sketch = rows
    if len(rows) > _RANK:
        sketch = np.random.default_rng(0).standard_normal((_RANK, len(rows))) @ rows
    basis = np.linalg.qr(sketch.T)[0].T
    left, strengths, turn = np.linalg.svd(rows @ basis.T, full_matrices=False)
    basis, coefficients = turn @ basis, left * strengths
    needed = np.abs(coefficients).max(axis=0) * np.abs(basis).max(axis=1) > _TOLERANCE / 4
    needed[0] = True
    return basis[needed], coefficients[:, needed]
