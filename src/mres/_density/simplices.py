"""∫ R s(z, g) dx for any form, where the level and the residue are linear on simplices."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mres._density.density import COINCIDENT, Density, level_scale
from mres._density.tally import Tally
from mres._forms.base import UNIT_NODES, UNIT_WEIGHTS, Form
from mres._forms.powers import Delta, Step
from mres._grids.tiling import Tiling
from mres._kernels.legendre import ORDER
from mres._support.arrays import Complexes, Mask, Reals
from mres._support.estimate import Estimate

# A level whose range is below this share of its size is flat; its variation is rounding.
_FLAT = 50 * COINCIDENT
# Empirical: the rounding in a tally, as a share of the measure.
_ROUNDING = 1e-9
# Leaves start equal. One is split while the trapezoid rule misses its mass by a share of the whole
# that is small beside the error of the simplices; with few vertices, their levels are edges too.
_FIRST_LEAVES, _PIECES, _MOST_SPLITS = 1024, 16, 128
_TOLERANCE, _FEW_VERTICES = 3e-7, 2048
# Leaves within this many of their widths from a singularity need more than Gauss's rule.
_NEAR = 1.0
_LEGENDRE = np.polynomial.legendre.legvander(2 * UNIT_NODES - 1, 2) * UNIT_WEIGHTS[:, None]


class Leaves(NamedTuple):
    """Ranges of the level on each of which the density is taken as a parabola.

    Attributes
    ----------
    edges : their bounds, rising.
    tally : the tally of a unit residue there.
    thin : the leaves whose mass is lost in rounding, and is taken from the density at their ends.
    critical : the levels at which the density jumps or has a spike.
    """

    edges: Reals
    tally: Reals
    thin: Mask
    critical: Reals


class LinearLevel:
    """A form and a level[vertex] on a tiling.

    `Delta` and `Step` at η = 0 are read from the tally, exactly. Any other integral goes through
    a `Density` that has the tally's mass on each leaf, and its density at each edge.
    """

    def __init__(self, tiling: Tiling, level: Reals, form: Form) -> None:
        self._form, self._tally = form, Tally(tiling, level)
        self._low, self._high = self._tally.low, self._tally.high
        if form.even:
            ends = abs(self._low), abs(self._high)
            self._low, self._high = min(ends) * (self._low * self._high > 0), max(ends)
        self._scale = level_scale(np.array([self._low, self._high]))
        self._flat = self._high - self._low <= _FLAT * self._scale

    def transform(self, residue: Reals | None, z: Complexes) -> Estimate:
        """Return [frequency, column] for residue[vertex, column] of size near 1, or for 1."""
        columns = 1 if residue is None else residue.shape[1]
        value, error = np.empty((len(z), columns), complex), np.empty((len(z), columns))
        sharp = self._is_sharp(z)
        if sharp.any():
            targets, inverse = np.unique(self._just_above(z[sharp]), return_inverse=True)
            value[sharp] = self._tally(targets, residue)[inverse, self._row]
            inside = (targets >= self._low) & (targets <= self._high) | (self._row == 0)
            rounding = (
                _ROUNDING * self._tally.tiling.measure / (self._high - self._low) ** self._row
            )
            error[sharp] = rounding * inside[inverse, None]
        if not sharp.all():
            edges, tally, thin, critical = self._leaves
            if residue is not None:
                tally = np.concatenate([tally, self._folded(edges, residue)], axis=2)
            density = Density(edges, _moments(edges, tally, thin), critical)
            value[~sharp], error[~sharp] = (
                part[:, -columns:] for part in density.apply(self._form, z[~sharp])
            )
        return Estimate(value, error)

    def weights(self, z: Complexes) -> Complexes:
        """Return w[frequency, vertex], such that `transform` is Σ w R."""
        weights = np.empty((len(z), len(self._tally.level)), complex)
        sharp = self._is_sharp(z)
        if sharp.any():
            targets, inverse = np.unique(self._just_above(z[sharp]), return_inverse=True)
            factors = np.zeros((len(targets), 2, len(inverse)))
            factors[inverse, self._row, np.arange(len(inverse))] = 1
            weights[sharp] = self._tally.transposed(targets, factors).T
        if not sharp.all():
            edges = self._leaves.edges
            factors = np.stack([self._edge_factors(one) for one in z[~sharp]], axis=-1).view(float)
            if self._form.even:
                edges = np.append(-edges[::-1], edges)
                factors = np.concatenate([factors[::-1] * [[-1], [1]], factors])
            weights[~sharp] = self._tally.transposed(edges, factors).view(complex).T
        return weights

    @property
    def _row(self) -> int:
        return int(isinstance(self._form, Delta))

    def _is_sharp(self, z: Complexes) -> Mask:
        return (z.imag == 0) & (type(self._form) in (Delta, Step) and not self._flat)

    def _just_above(self, z: Complexes) -> Reals:
        """Corners that meet ω to within rounding count as below it, whichever way they round."""
        return z.real + min(10 * COINCIDENT * self._scale, 1e-6 * (self._high - self._low))

    def _folded(self, edges: Reals, residue: Reals | None = None) -> Reals:
        """Return the tally; for an even form, that of the level's magnitude."""
        if not self._form.even:
            return self._tally(edges, residue)
        # An edge at zero must have nothing below it.
        below, above = np.split(self._tally(np.append(-edges[::-1], edges), residue), 2)
        folded: Reals = above + below[::-1] * [[-1], [1]]
        return folded

    @cached_property
    def _leaves(self) -> Leaves:
        finest, measure = COINCIDENT * self._scale / 4, self._tally.tiling.measure
        ends = np.array([self._low - finest, self._high + finest])
        ends[0] = max(ends[0], 0) if self._form.even else ends[0]
        if self._flat:
            return Leaves(ends, self._folded(ends), np.zeros(1, bool), ends)
        inner, tolerance = np.linspace(*ends, _FIRST_LEAVES + 1)[1:-1], _TOLERANCE * measure
        if len(self._tally.level) <= _FEW_VERTICES:
            level, tolerance = self._tally.level, tolerance / 100
            inner = np.union1d(inner, np.abs(level) if self._form.even else level)
        # The density may jump at either end.
        inner = inner[(inner > ends[0] + 4 * finest) & (inner < ends[1] - 4 * finest)]
        inner = inner[np.diff(inner, prepend=-np.inf) > finest]
        edges = np.concatenate([ends[0] + [0, 2 * finest], inner, ends[1] - [2 * finest, 0]])
        tally = self._folded(edges)
        while True:
            widths, densities = np.diff(edges), tally[:, 1, 0]
            miss = np.abs(np.diff(tally[:, 0, 0]) - widths * (densities[:-1] + densities[1:]) / 2)
            rough = np.flatnonzero((miss > tolerance) & (widths > 3 * finest))
            if not len(rough) or len(edges) > 16 * _FIRST_LEAVES:
                break
            rough = np.sort(rough[np.argsort(-miss[rough], kind="stable")[:_MOST_SPLITS]])
            pieces = min(_PIECES, int(widths[rough].min() / finest))
            added = (
                edges[rough, None] + widths[rough, None] * np.arange(1, pieces) / pieces
            ).ravel()
            places = np.repeat(rough + 1, pieces - 1)
            edges = np.insert(edges, places, added)
            tally = np.insert(tally, places, self._folded(added), axis=0)
        narrow = widths < 1e-6 * (self._high - self._low) + 3 * finest
        thin = narrow & (miss <= _ROUNDING * measure)
        return Leaves(edges, tally, thin, edges[:-1][(widths <= 3 * finest) & ~thin])

    def _edge_factors(self, z: complex) -> Complexes:
        """Return f[edge, (N, dN/dE)], such that the integral at z is Σ f · tally."""
        edges, _, thin, critical = self._leaves
        form, widths, at = self._form, np.diff(edges), np.array([z])
        singular = [form.centre(at) + 1j * z.imag, *[0.0] * form.even]
        middles = edges[:-1] + widths / 2
        near = np.any([np.abs(middles - point) < _NEAR * widths for point in singular], axis=0)
        # Edges that bound a near leaf have their two leaves integrated by a `Density`.
        special = np.flatnonzero(np.append(near, False) | np.append(False, near))
        means = np.zeros((len(widths), 3), complex)
        nodes = edges[:-1, None] + widths[:, None] * UNIT_NODES
        means[~near] = form(z if z.imag else z.real, nodes[~near]) @ _LEGENDRE
        # The density is (m/w)(1 − P₂) + ρ₀(P₂ − P₁)/2 + ρ₁(P₂ + P₁)/2 for a mass m, or linear.
        mass = np.where(thin, 0, means[:, 0] - means[:, 2])
        even, odd = widths * np.where(thin, means[:, 0], means[:, 2]) / 2, widths * means[:, 1] / 2
        factors = np.zeros((len(edges), 2), complex)
        factors[:-1] += np.column_stack([-mass, even - odd])
        factors[1:] += np.column_stack([mass, even + odd])
        if len(special):
            kept = np.unique(np.clip(special[:, None] + [-1, 0, 1], 0, len(edges) - 1))
            units = np.zeros((len(kept), 2, 2 * len(special)))
            units[np.searchsorted(kept, special)] = np.eye(2 * len(special)).reshape(
                -1, 2, units.shape[2]
            )
            moments = _moments(edges[kept], units, thin[kept[:-1]])
            # Only the sum over a unit step in N is of the size of the result.
            value = Density(edges[kept], moments, critical).apply(form, at).value
            factors[special] = value.reshape(-1, 2)
        return factors


def _moments(edges: Reals, tally: Reals, thin: Mask) -> Reals:
    """Return moments[leaf, column, n] of the parabolas that meet the tally."""
    widths = np.diff(edges)[:, None]
    left, right = widths * tally[:-1, 1], widths * tally[1:, 1]
    moments = np.zeros((len(widths), tally.shape[2], ORDER))
    moments[..., 0] = np.where(thin[:, None], (left + right) / 2, np.diff(tally[:, 0], axis=0))
    moments[..., 1] = (right - left) / 6
    moments[..., 2] = ((left + right) / 2 - moments[..., 0]) / 5
    return moments
