"""Periodic splines through samples on a `Zone`, as one matrix for each axis."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from mres._grids.zone import Zone
from mres._support.arrays import Reals
from mres._support.threads import blocks

# A spline of high degree is nearly Fourier's interpolant; one of low degree rings less at a kink.
DEGREES = (3, 5, 9, 21)
# Arrays of about this many numbers are made at a time.
_BLOCK = 1 << 20
# Along longer lines, Fourier transforms are faster than a matrix.
_LONGEST_MATRIX = 256
# Every sheet and every slab of a grid needs the same matrices. Those up to this size are kept.
_LARGEST_CACHED = 1 << 14


def on_axes(zone: Zone, samples: Reals, axes: Sequence[Reals], degree: int) -> Reals:
    """Return the spline through samples[..., *zone] on the product of the coordinates `axes`."""
    return contract(samples, axis_matrices(zone, axes, degree))


def at_points(zone: Zone, samples: Reals, k: Reals, degree: int) -> Reals:
    """Return the spline through samples[..., *zone] at k[point, axis], as [..., point]."""
    leading = samples.shape[: -len(zone.shape)]
    lines = samples.reshape(-1, zone.shape[-1])
    values = np.empty((*leading, len(k)))
    for part in blocks(len(k), max(64, _BLOCK // max(len(lines), *zone.shape))):
        *others, last = axis_matrices(zone, list(k[part].T), degree)
        reduced = (lines @ last.T).reshape(*samples.shape[:-1], len(last))
        for matrix in reversed(others):
            reduced = np.einsum("...np,pn->...p", reduced, matrix)
        values[..., part] = reduced
    return values


def axis_matrices(zone: Zone, axes: Sequence[Reals], degree: int) -> list[Reals]:
    """Return for each axis the cardinal splines, as matrix[coordinate, sample]."""
    return [
        (_cached_cardinal if count * len(k) <= _LARGEST_CACHED else _cardinal)(
            count, (k * count - shift).tobytes(), degree
        )
        for count, shift, k in zip(zone.shape, zone.shift, axes, strict=True)
    ]


def contract(samples: Reals, matrices: Sequence[Reals]) -> Reals:
    """Apply one matrix along each of the last axes of `samples`."""
    first = samples.ndim - len(matrices)
    for axis, matrix in enumerate(matrices[:-1], first):
        before, after = samples.shape[:axis], samples.shape[axis + 1 :]
        flat = samples.reshape(*before, samples.shape[axis], -1)
        samples = (matrix @ flat).reshape(*before, len(matrix), *after)
    product = samples.reshape(-1, samples.shape[-1]) @ matrices[-1].T
    return product.reshape(*samples.shape[:-1], -1)


def misses(zone: Zone, samples: Reals, degree: int) -> Iterator[Reals]:
    """Yield for each axis the miss of every sample from the spline through the rest of its line."""
    for axis in range(-len(zone.shape), 0):
        yield np.moveaxis(leave_one_out(np.moveaxis(samples, axis, -1), degree), -1, axis)


def leave_one_out(lines: Reals, degree: int) -> Reals:
    """Return the miss of each of lines[..., sample] from the spline through the others."""
    count = lines.shape[-1]
    if count > _LONGEST_MATRIX:
        return np.fft.irfft(np.fft.rfft(lines) * _roughness(count, degree), count)
    return (lines.reshape(-1, count) @ _miss_matrix(count, degree)).reshape(lines.shape)


@lru_cache(maxsize=64)
def _miss_matrix(count: int, degree: int) -> Reals:
    index = np.arange(count)
    matrix: Reals = np.fft.irfft(_roughness(count, degree), count)[index[:, None] - index]
    return matrix


def _roughness(count: int, degree: int) -> Reals:
    # A spline minimises a roughness y·Qy, so the miss at sample i is (Qy)_i / Q_ii.
    spectrum = np.sin(np.pi * np.fft.rfftfreq(count)) ** (degree + 1) / _spectrum(count, degree)
    return np.asarray(spectrum / (np.fft.irfft(spectrum, count)[0] or 1))


def _cardinal(count: int, coordinates: bytes, degree: int) -> Reals:
    x = np.frombuffer(coordinates)
    # Each distinct place within a step is worked out once, and rolled to where it is needed.
    step = np.floor(x + 1e-12)
    places, which = np.unique(np.maximum(x - step, 0).round(14), return_inverse=True)
    spectra = np.fft.rfft(_b_splines(count, places, degree)) / _spectrum(count, degree)
    rows = np.fft.irfft(spectra, count)
    rows[places == 0] = np.arange(count) == 0
    return rows[which[:, None], (np.arange(count) - step.astype(np.intp)[:, None]) % count]


_cached_cardinal = lru_cache(maxsize=256)(_cardinal)


@lru_cache(maxsize=64)
def _spectrum(count: int, degree: int) -> Reals:
    return np.fft.rfft(_b_splines(count, np.zeros(1), degree)[0]).real


def _b_splines(count: int, places: Reals, degree: int) -> Reals:
    """Return the periodic B-spline centred on each sample, at places between samples 0 and 1."""
    values = np.zeros((degree + 2, len(places)))
    values[1] = 1
    rise = np.arange(degree + 1)[:, None] + places
    for order in range(1, degree + 1):  # Cox and de Boor's recurrence.
        values[1:] = (rise * values[1:] + (order + 1 - rise) * values[:-1]) / order
    wrapped = np.zeros((count, len(places)))
    np.add.at(wrapped, ((degree + 1) // 2 - np.arange(degree + 1)) % count, values[1:])
    return wrapped.T
