"""A superconductor's Fermi surface, as a table of patches."""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from mres._engine.dispatch import Grid
from mres._engine.plan import Plan
from mres._forms.base import Form
from mres._grids.line import Loop
from mres._parallel.executors import Executor
from mres._results.spectrum import Spectrum
from mres._support.arrays import Indices, Numbers, Reals, numbers, position, reals
from mres._support.estimate import RIVAL_SAFETY, Estimate, distance, total
from mres._support.warn import warn

Response = TypeVar("Response", bound=Callable[..., Spectrum])

# An error above this share of the response, at most frequencies, deserves a warning.
_TOO_UNCERTAIN = 0.25


class Pocket(NamedTuple):
    """One connected part of a surface: its label, its rows, their grid, and the grid's measure."""

    label: object
    rows: Indices
    grid: Grid
    measure: float


class FermiSurface:
    """The gap on one or more Fermi pockets, one row for each patch.

    Averages are ⟨f⟩ = Σ_pockets ∫ dθ/2π · weight · f.

    Parameters
    ----------
    theta : the angle of each patch round its pocket, in radians. Any order and spacing will do,
        but each pocket must cover the circle.
    gap : the gap Δ. It may change sign, be a magnitude, or be complex.
    weight : the normal density of states per angle.
    pocket : a label for each row, if there are several pockets.
    vertices : sampled Raman vertices by name. They take the place of the built-in channels.
    unit : the unit of the gap, and so of frequencies; it only labels results.

    Examples
    --------
    >>> theta = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    >>> FermiSurface(theta, 25 * np.cos(2 * theta), unit="meV")
    <FermiSurface: 40 patches on 1 pocket, |gap| up to 25 meV>
    """

    # The same surface from another reconstruction of the bands, if it came from bands.
    _rival: "FermiSurface | None" = None
    # The share of the weight in which the two differ.
    _doubt = 0.0

    def __init__(
        self,
        theta: ArrayLike,
        gap: ArrayLike,
        weight: ArrayLike = 1,
        pocket: ArrayLike | None = None,
        *,
        vertices: Mapping[str, ArrayLike] | None = None,
        unit: str = "",
    ) -> None:
        self.theta = reals("theta", theta).copy()
        if self.theta.ndim != 1 or not len(self.theta):
            raise ValueError(f"theta has shape {self.theta.shape}. Give one angle for each patch.")
        self.pocket = None if pocket is None else np.array(pocket)
        self.unit = unit
        self._pockets = self._find_pockets()
        self.gap = self._column("gap", numbers("gap", gap))
        self.weight = self._column("weight", reals("weight", weight))
        if (self.weight < 0).any():
            raise ValueError(
                f"{position('weight', self.weight < 0)} is negative, but it is a density of "
                "states. Give its magnitude."
            )
        self.vertices = {
            name: self._column(f"vertex {name}", numbers(f"vertex {name}", samples))
            for name, samples in (vertices or {}).items()
        }

    def _find_pockets(self) -> list[Pocket]:
        labels = np.zeros(len(self.theta)) if self.pocket is None else self.pocket
        if labels.shape != self.theta.shape:
            raise ValueError(
                f"pocket has shape {labels.shape}, but theta has {len(self.theta)} rows. "
                "Give one label for each row."
            )
        if (labels != labels).any():
            raise ValueError(f"{position('pocket', labels != labels)} is NaN. Give it a label.")
        pockets = []
        for label in dict.fromkeys(labels.tolist()):
            rows = np.flatnonzero(labels == label)
            try:
                pockets.append(Pocket(label, rows, Loop(self.theta[rows]), 2 * np.pi))
            except ValueError as error:
                if self.pocket is None:
                    raise
                raise ValueError(f"Pocket {label!r}: {error}") from None
        return pockets

    def _column(self, name: str, values: Numbers) -> Numbers:
        """Return one value for each row, having checked that repeated angles agree."""
        count = sum(len(pocket.rows) for pocket in self._pockets)
        if values.ndim and values.shape != (count,):
            raise ValueError(
                f"{name} has shape {values.shape}, but the surface has {count} rows. "
                f"Give one {name} for each row."
            )
        column = np.broadcast_to(values, count).copy()
        for pocket in self._pockets:
            if isinstance(pocket.grid, Loop):
                pocket.grid.collect(name, column[pocket.rows], rows=pocket.rows)
        return column

    def __repr__(self) -> str:
        count = len(self._pockets)
        return (
            f"<FermiSurface: {len(self.gap)} patches on {count} pocket{'s' * (count != 1)}, "
            f"|gap| up to {np.abs(self.gap).max():.4g}{' ' * bool(self.unit)}{self.unit}>"
        )


def with_gap(surface: FermiSurface, gap: ArrayLike) -> FermiSurface:
    """Return the same surface with another gap."""
    other = copy.copy(surface)
    other.gap, other._rival = surface._column("gap", numbers("gap", gap)), None
    return other


def with_band_error(response: Response) -> Response:
    """Make ``response(surface, ...)`` count the error that the surface has from its bands."""

    @functools.wraps(response)
    def counted(surface: FermiSurface, *arguments: Any, **options: Any) -> Spectrum:
        spectrum = response(surface, *arguments, **options)
        if not isinstance(surface, FermiSurface) or not (surface._rival or surface._doubt):
            return spectrum
        # What is given row by row does not fit the rival, which has other rows.
        by_row = options.get("interaction") is not None or np.ndim(options.get("vertex", ""))
        if surface._rival is None or by_row:
            spread = surface._doubt * np.where(np.isfinite(spectrum.value), abs(spectrum.value), 0)
        else:
            rival = response(surface._rival, *arguments, **options)
            spread = distance(spectrum.value.ravel(), rival.value.ravel())
        spread = RIVAL_SAFETY * spread.reshape(spectrum.error.shape)
        if 2 * np.sum(spread > _TOO_UNCERTAIN * np.abs(spectrum.value)) > spread.size:
            warn(
                "The k-grid leaves this response very uncertain, as it does where bands touch on "
                "the Fermi surface. Read its error, or supply more k-points or a sampled vertex."
            )
        return replace(spectrum, error=spectrum.error + spread)

    return cast(Response, counted)


def real_gap(surface: FermiSurface) -> Reals:
    """Return a real level of the gap's size, with its sign only on pockets where that changes.

    So −|Δ|, as on one pocket of an s± state, is recognised as a magnitude and its kinks are undone.
    """
    level = np.abs(surface.gap)
    if not surface.gap.imag.any():
        for pocket in surface._pockets:
            if (signed := surface.gap.real[pocket.rows]).max() > 0:
                level[pocket.rows] = signed
    return level


def average(
    surface: FermiSurface,
    form: Form,
    level: Reals,
    z: Numbers,
    *,
    method: str,
    factors: Sequence[Reals] = (),
    executor: Executor | None = None,
) -> Estimate:
    """Return ⟨Π factors · s(z, level)⟩, in the shape of z."""
    spectra = (
        Plan(grid, level[rows], form, method).transform(
            1 / measure,
            z,
            factors=[factor[rows] for factor in (surface.weight, *factors)],
            executor=executor,
        )
        for _, rows, grid, measure in surface._pockets
    )
    return total(Estimate(spectrum.value, spectrum.error) for spectrum in spectra)
