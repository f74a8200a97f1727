"""`Plan`, and the one-call functions on top of it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mres._engine.dispatch import Grid, rule_for
from mres._forms.base import Form
from mres._results.spectrum import Spectrum
from mres._support.arrays import Complexes, Numbers, frequencies, numbers, reals
from mres._support.estimate import Estimate, complex_from_columns
from mres._support.executors import Executor, map_frequencies


class Plan:
    """A grid, a level and a form, prepared once for any residues and frequencies.

    A plan may be shared between threads, and pickled if its form can be.

    Parameters
    ----------
    grid : where the samples lie.
    level : the level g at the samples, real.
    form : the singularity s(z, g), from `mres.forms`.
    method : "high-order" reconstructs the level and the residue, and integrates the reconstruction
        exactly. "mres" is the modified-residue rule of the paper, and "riemann" the plain sum.

    Examples
    --------
    The mean of 1 / (z − cos θ) over the circle is 1 / √(z² − 1):

    >>> import mres
    >>> theta = np.arange(16) * 2 * np.pi / 16
    >>> plan = Plan(mres.Loop(theta), np.cos(theta), mres.forms.Pole())
    >>> (plan.transform(1 / (2 * np.pi), [0.6, 1.25]).value * [1j, 1]).real.round(10)
    array([1.25      , 1.33333333])
    """

    def __init__(
        self, grid: Grid, level: ArrayLike, form: Form, method: str = "high-order"
    ) -> None:
        self.grid, self.form, self.method = grid, form, method
        self._rule = rule_for(grid, level, form, method)

    def transform(
        self,
        residue: ArrayLike,
        omega: ArrayLike,
        *,
        eta: float = 0,
        factors: Sequence[ArrayLike] = (),
        executor: Executor | None = None,
    ) -> Spectrum:
        """Return ∫ R(x) s(z, g(x)) dx at z = omega + i eta.

        Parameters
        ----------
        residue : R at the samples, as residue[..., *grid] or one number; real or complex.
        omega : frequencies, in any shape and order; real, or in the upper half-plane.
        eta : the broadening, at least 0.
        factors : real samples[*grid] that multiply R. Each is reconstructed on its own, which is
            more accurate than reconstructing their product.
        executor : a `concurrent.futures.Executor` or a Dask client that shares the frequencies.

        Returns
        -------
        A spectrum whose value has the shape [..., *omega].
        """
        omega, z = frequencies(omega, eta)
        samples = numbers("residue", residue)
        if not samples.ndim:
            samples = np.full(self.grid.shape, samples)
        batch = _leading_shape("residue", samples, self.grid.shape, "the grid")
        common = [reals(f"factors[{i}]", factor) for i, factor in enumerate(factors)]
        for i, factor in enumerate(common):
            if _leading_shape(f"factors[{i}]", factor, self.grid.shape, "the grid"):
                raise ValueError(f"factors[{i}] has leading axes. Put those in the residue.")
        columns = samples.reshape(-1, *self.grid.shape)
        is_complex = np.iscomplexobj(columns)
        if is_complex:
            columns = np.concatenate([columns.real, columns.imag])
        task = partial(self._rule.transform, columns, factors=common)
        value, error = self._sweep(task, z, len(columns), executor)
        if is_complex:
            value = complex_from_columns(*np.split(value, 2, axis=1))
            error = np.add(*np.split(error, 2, axis=1))
        return self._spectrum(Estimate(value, error), omega, eta, batch, not is_complex)

    def integrate(self, values: ArrayLike, omega: ArrayLike, *, eta: float = 0) -> Spectrum:
        """Return ∫ I(z, x) dx from samples values[..., *omega, *grid] of the whole integrand I.

        The form describes the singularity of I. A sample that lies on it may be infinite.
        """
        omega, z = frequencies(omega, eta)
        samples = numbers("values", values, allow_infinite=True)
        batch = _leading_shape(
            "values", samples, omega.shape + self.grid.shape, "omega and the grid"
        )
        columns = samples.reshape(math.prod(batch), len(z), *self.grid.shape)
        estimate = self._sweep(partial(self._rule.integrate, columns), z, len(columns), None)
        return self._spectrum(estimate, omega, eta, batch, not np.iscomplexobj(samples))

    def weights(self, omega: ArrayLike, *, eta: float = 0) -> Numbers:
        """Return w[*omega, *grid], such that `transform` gives Σ w R for any residue R."""
        omega, z = frequencies(omega, eta)
        weights = self._rule.weights(z) if len(z) else np.zeros(0, complex)
        return (weights.real if self.form.real else weights).reshape(omega.shape + self.grid.shape)

    @staticmethod
    def _sweep(
        task: Callable[[Complexes], Estimate], z: Complexes, columns: int, executor: Executor | None
    ) -> Estimate:
        if not (len(z) and columns):
            return Estimate(np.zeros((len(z), columns), complex), np.zeros((len(z), columns)))
        return map_frequencies(task, z, executor)

    def _spectrum(
        self, estimate: Estimate, omega: Numbers, eta: float, batch: tuple[int, ...], real: bool
    ) -> Spectrum:
        value, error = (part.T.reshape(batch + omega.shape) for part in estimate)
        settings = {"method": self.method, "eta": float(eta), "form": repr(self.form)}
        value = value.real if real and self.form.real else value
        return Spectrum(omega, value, error, settings=settings)

    def __repr__(self) -> str:
        return f"<Plan: {self.form!r} on {self.grid!r}, {self.method}>"


def transform(
    residue: ArrayLike,
    omega: ArrayLike,
    *,
    grid: Grid,
    level: ArrayLike,
    form: Form,
    eta: float = 0,
    method: str = "high-order",
    executor: Executor | None = None,
) -> Spectrum:
    """Return ∫ R(x) s(z, g(x)) dx at z = omega + i eta, from samples of R and g.

    See `Plan` and `Plan.transform` for the arguments.

    Examples
    --------
    The length on which x² lies below 1/4:

    >>> import mres
    >>> x = np.linspace(0, 1, 8)
    >>> length = transform(1, 0.25, grid=mres.Interval(x, (0, 1)), level=x**2, form=mres.forms.Step())
    >>> round(float(length.value), 10)
    0.5
    """
    return Plan(grid, level, form, method).transform(residue, omega, eta=eta, executor=executor)


def integrate(
    values: ArrayLike,
    omega: ArrayLike,
    *,
    grid: Grid,
    level: ArrayLike,
    form: Form,
    eta: float = 0,
    method: str = "high-order",
) -> Spectrum:
    """Return ∫ I(z, x) dx at z = omega + i eta, from samples values[..., *omega, *grid] of I.

    See `Plan` and `Plan.integrate` for the arguments.
    """
    return Plan(grid, level, form, method).integrate(values, omega, eta=eta)


def _leading_shape(
    name: str, array: Numbers, trailing: tuple[Any, ...], owner: str
) -> tuple[int, ...]:
    leading = array.ndim - len(trailing)
    if leading < 0 or array.shape[leading:] != trailing:
        raise ValueError(
            f"{name} has shape {array.shape}, but must end in {trailing} to match {owner}. "
            "Give one value for each sample, along the last axes."
        )
    return array.shape[:leading]
