"""Choose how samples are split into singular terms and a remainder, from a few frequencies."""

from collections.abc import Callable
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from mres._reconstruction.separation import SMOOTHNESS, Prior
from mres._support.arrays import Complexes, Reals

Parts = Literal["whole", "real", "imag", "both"]

# Fewer distinct samples than this are fitted exactly by any model, which then shows nothing.
FEW_SAMPLES = 4
_WEIGHTS = (1e-2, 1.0, 1e2, 1e5, 1e10)
_NO_REMAINDER = Prior(1, len(SMOOTHNESS) - 1, _WEIGHTS[-1])
# Empirical: to fit the parts of a form apart, real or complex samples must each become likelier by
# this logarithm. Otherwise the second part would take up any roughness.
_DOUBT_OF_REAL, _DOUBT_OF_COMPLEX = 0.3, 5.0


class Model(NamedTuple):
    """Which of the form's shapes the samples follow, which `parts` of it, and how smoothly.

    A model is `assumed` if the samples were too few to test it.
    """

    shape: int
    parts: Parts
    prior: Prior
    assumed: bool = False


def best_model(
    samples: Complexes,
    shapes: list[Complexes],
    surprise_of: Callable[[Complexes, Prior], Reals],
    *,
    real: bool,
) -> Model:
    """Return the model under which samples[frequency, point] are likeliest.

    Each of the `shapes` is s[frequency, set, point]. `surprise_of` gives minus the logarithm of the
    likelihood at each frequency, for such terms and a prior.
    """
    choices: list[Parts] = ["real", "imag"] if real else ["whole"]
    distinct = distinct_count(samples, shapes[0])
    if distinct < FEW_SAMPLES:
        parts = max(choices, key=lambda parts: _overlap(samples, shapes[0], parts))
        return Model(0, parts, Prior(2, 3, _WEIGHTS[-1] if real else 1.0), assumed=True)

    @cache
    def surprise(model: Model) -> float:
        terms = take_parts(shapes[model.shape], model.parts)
        if model.parts != "whole" and not np.all(np.abs(terms).max(axis=(0, 2)) > 1e-100):
            return np.inf
        try:
            total = float(surprise_of(terms, model.prior).sum())
        except np.linalg.LinAlgError:
            return np.inf
        doubt = (_DOUBT_OF_REAL if real else _DOUBT_OF_COMPLEX) * (model.parts == "both")
        return total + doubt * samples.size

    def varied(model: Model, **change: float) -> Model:
        return model._replace(prior=model.prior._replace(**change))  # type: ignore[arg-type]

    starts = [Prior(1, 1, 1.0), Prior(2, 2, 1e2)]
    models = [Model(n, parts, p) for n in range(len(shapes)) for parts in choices for p in starts]
    best, levels = min(models, key=surprise), range(len(SMOOTHNESS))
    moves: list[Callable[[Model], list[Model]]] = [
        lambda model: [varied(model, amplitude=n, remainder=n) for n in levels],
        lambda model: [model._replace(parts="both")] * (distinct >= 2 * FEW_SAMPLES),
        lambda model: [varied(model, weight=weight) for weight in _WEIGHTS],
        lambda model: [varied(model, remainder=n) for n in levels],
        lambda model: [varied(model, amplitude=n) for n in levels],
    ]
    for move in moves:
        best = min([best, *move(best)], key=surprise)
    # A remainder that vanishes is a separate minimum, which these moves may not reach.
    pure = (Model(n, parts, _NO_REMAINDER) for n in range(len(shapes)) for parts in choices)
    return min([best, *moves[-1](min(pure, key=surprise))], key=surprise)


def take_parts(terms: Complexes, parts: Parts) -> Complexes:
    """Return terms[frequency, set, point], or their real or imaginary parts, or both in turn."""
    if parts == "whole":
        return terms
    chosen = [terms.real] * (parts != "imag") + [terms.imag] * (parts != "real")
    return np.concatenate(chosen, axis=1).astype(complex)


def distinct_count(samples: Complexes, terms: Complexes) -> int:
    """Return how many points a symmetry of the samples and the terms does not repeat."""
    summed = samples.sum(axis=0) + np.sum(terms / (1 + np.abs(terms)), axis=(0, 1))
    return 1 + int(np.sum(np.diff(np.sort(summed.real + 0.7 * summed.imag)) > 1e-9))


def _overlap(samples: Complexes, terms: Complexes, parts: Parts) -> float:
    """Return how far the samples are large just where these parts make up the terms."""
    share = np.abs(take_parts(terms, parts)).sum(axis=1) / (np.abs(terms).sum(axis=1) + 1e-300)
    return float(np.sum(np.abs(samples) * (share - share.mean(axis=1, keepdims=True))))
