"""Share a sweep between the workers of a `concurrent.futures.Executor` or a Dask client."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from mres._support.arrays import Complexes
from mres._support.estimate import Estimate
from mres._support.threads import blocks

Item = TypeVar("Item")
Result = TypeVar("Result")

_FREQUENCIES_PER_PART = 4096


class Executor(Protocol):
    """A `concurrent.futures.Executor` or a Dask client."""

    def submit(self, function: Callable[..., Any], /, *args: Any) -> Any: ...


def map_parts(
    task: Callable[[Item], Result], items: Sequence[Item], executor: Executor | None
) -> list[Result]:
    """Return ``[task(item) for item in items]``. The task carries the data, and must pickle."""
    if executor is None:
        return [task(item) for item in items]
    return [future.result() for future in [executor.submit(task, item) for item in items]]


def map_frequencies(
    task: Callable[[Complexes], Estimate], z: Complexes, executor: Executor | None
) -> Estimate:
    """Return ``task(z)``, whose arrays have the frequency as their first axis."""
    if executor is None:
        return task(z)
    parts = map_parts(task, [z[part] for part in blocks(len(z), _FREQUENCIES_PER_PART)], executor)
    return Estimate(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
