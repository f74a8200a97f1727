"""The one result type."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mres._support.arrays import Numbers, Reals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

    from mres._support.files import FilePath

Part: TypeAlias = Literal["real", "imag", "abs"]


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """An integral as a function of frequency, with its estimated error.

    Attributes
    ----------
    omega : the frequencies, as they were given.
    value : the integral, with the shape [..., *omega]. A true divergence is inf; it is never NaN.
    error : an estimate of |value − truth|, from the same samples.
    name : what the value is, for plots and files.
    axis : what omega is, such as "frequency" or "energy".
    unit : the unit of omega; empty if it is not known.
    value_unit : the unit of the value.
    settings : how it was computed, as plain numbers, strings, lists and dictionaries.
    coordinates : the names of the leading axes of the value, from the first on, each with its
        labels: an array of numbers or strings, or of shape [n, k] for vectors such as q.

    Examples
    --------
    >>> Spectrum([1, 2, 3], [0.5, 2.0, 0.25], [1e-9, 1e-7, 1e-9], name="DOS", unit="meV")
    <Spectrum: DOS at 3 points from 1 to 3 meV, error up to 1e-07>
    """

    omega: Numbers
    value: Numbers
    error: Reals
    _: KW_ONLY
    name: str = "integral"
    axis: str = "frequency"
    unit: str = ""
    value_unit: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    coordinates: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("omega", "value", "error"):
            array = np.asarray(getattr(self, name))
            if array.dtype.kind not in ("biuf" if name == "error" else "biufc"):
                raise ValueError(f"{name} cannot hold {array.dtype.name}. Give it as floats.")
            kind = complex if array.dtype.kind == "c" else float
            object.__setattr__(self, name, array.astype(kind, copy=False))
        leading = leading_shape(self)
        if not self.value.shape == self.error.shape == leading + self.omega.shape:
            raise ValueError(
                f"value has shape {self.value.shape} and error {self.error.shape}. Give both one "
                f"shape that ends in that of omega, {self.omega.shape}."
            )
        coordinates = {name: _labels(name, labels) for name, labels in self.coordinates.items()}
        counts = tuple(len(labels) for labels in coordinates.values())
        if counts != leading[: len(counts)]:
            raise ValueError(
                f"The coordinates have {counts} labels, but the leading axes of the value have "
                f"shape {leading}. Give one label for each entry, axis by axis."
            )
        object.__setattr__(self, "coordinates", coordinates)

    def save(self, path: FilePath) -> None:
        """Write a .csv, .npz or .nc (NetCDF) file, with units, settings and a format version.

        A file that exists is replaced only once the new one is complete.
        """
        from mres._results.store import save

        save(self, path)

    @staticmethod
    def load(path: FilePath) -> Spectrum:
        """Read a file that `save` wrote. Every number comes back exactly."""
        from mres._results.store import load

        return load(path)

    def to_xarray(self) -> Dataset:
        """Return a dataset of ``value`` and ``error``. It needs the extra ``mres[netcdf]``."""
        from mres._results.dataset import to_dataset

        return to_dataset(self)

    @staticmethod
    def from_xarray(dataset: Dataset) -> Spectrum:
        """Return the spectrum in a dataset from `to_xarray`, or in a selection from one."""
        from mres._results.dataset import from_dataset

        return from_dataset(dataset)

    def plot(
        self,
        path: FilePath | None = None,
        *,
        ax: Axes | None = None,
        label: str | None = None,
        part: Part | None = None,
    ) -> Axes:
        """Draw lines with their error bands, or a colour map if there are many rows.

        Parameters
        ----------
        path : a .png, .pdf or .svg file to write. No display is needed.
        ax : Matplotlib axes to draw on, such as those that an earlier call returned.
        label : the name in the legend, as plain text.
        part : "real", "imag" or "abs". By default lines show both parts of a complex value, and
            a map shows the imaginary part.
        """
        from mres._results.plot import plot

        return plot(self, path, ax=ax, label=label, part=part)

    def __repr__(self) -> str:
        from mres._results.display import summary

        return f"<Spectrum: {summary(self)}>"

    def _repr_html_(self) -> str:
        from mres._results.display import as_html

        return as_html(self)


def leading_shape(spectrum: Spectrum) -> tuple[int, ...]:
    """Return the shape of the axes that come before those of omega."""
    return tuple(spectrum.value.shape[: spectrum.value.ndim - spectrum.omega.ndim])


def leading_axes(spectrum: Spectrum) -> dict[str, NDArray[Any]]:
    """Return the labels of every leading axis. One that has none is called "row" and counted."""
    axes = dict(spectrum.coordinates)
    for count in leading_shape(spectrum)[len(axes) :]:
        name = "row"
        while name in axes:
            name += "_"
        axes[name] = np.arange(count)
    return axes


def _labels(name: str, given: Any) -> NDArray[Any]:
    labels = np.asarray(given)
    if labels.dtype.kind not in "biufcU":
        labels = labels.astype(str)
    if not isinstance(name, str) or labels.ndim not in (1, 2):
        raise ValueError(
            f"The coordinate {name!r} has shape {labels.shape}. Name it with a string, and give "
            "one number, string or vector for each entry."
        )
    return labels
