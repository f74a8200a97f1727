"""What the benchmarks share: a clock, a memory gauge, and the records that they yield."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple


class Figure(NamedTuple):
    """One measured number."""

    what: str
    value: float


class Point(NamedTuple):
    """One point of the plot of error against time: a `program`'s run on a `problem`."""

    problem: str
    program: str
    seconds: float
    error: float


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    """Return the best wall time of `call`, after a first call that compiles and fills caches."""
    call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(program: str) -> float:
    """Return the peak resident memory of a fresh interpreter that runs `program` (Linux)."""
    gauge = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    run = subprocess.run(
        [sys.executable, "-c", program + gauge], check=True, capture_output=True, text=True
    )
    return int(run.stdout.split()[-1]) / 1024
