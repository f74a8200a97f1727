"""Use every core, from any thread or forked process.

The kernels release the GIL and run on Python threads that live for one call. Numba's own thread
pools would not do: one is unsafe between threads, and another after a fork.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()
_limit: int | None = None


def thread_count() -> int:
    """The threads that this call may use: all cores, unless NUMBA_NUM_THREADS says fewer."""
    if getattr(_worker, "busy", False):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, int(_limit or os.environ.get("NUMBA_NUM_THREADS") or cores or 1))


def limit_threads(count: int | None) -> None:
    """Let this process use `count` threads, as when others share the machine; None lifts that."""
    global _limit
    _limit = count


def map_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return ``[function(item) for item in items]``, computed in parallel."""
    count = min(thread_count(), len(items))
    if count <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(count, initializer=setattr, initargs=(_worker, "busy", True)) as pool:
        return list(pool.map(function, items))


def blocks(count: int, size: int) -> list[slice]:
    """Cut ``range(count)`` into the fewest near-equal slices of at most `size`."""
    parts = max(1, -(-count // max(size, 1)))
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
