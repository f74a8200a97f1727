"""The gain from a second core: the time on one thread or process, over that on two."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from harness import Figure, seconds

import mres
from mres._parallel.threads import limit_threads

THETA = np.arange(256) * 2 * np.pi / 256
K = np.indices((32, 32, 32, 1))[:3] * 2 * np.pi / 32
BAND = -2 * np.cos(K).sum(axis=0) + 0.3 * np.sin(K[0] + 2 * K[1] + 0.4) + 0.2 * np.sin(K[2])


def raman(rounding: float = 1e-4) -> mres.Spectrum:
    surface = mres.FermiSurface(THETA, 0.3 + np.sqrt(np.cos(2 * THETA) ** 2 + rounding))
    return mres.raman(surface, np.linspace(0, 3, 20_000), vertex="B1g")


def run() -> Iterator[Figure]:
    energy = np.linspace(-6, 6, 1000)
    jobs = {
        "Raman, near-kinks on 256 patches, 20,000 frequencies": raman,
        "DOS of a 32³ band without symmetry": lambda: mres.dos(mres.Bands(BAND), energy),
        "Lindhard function of that band on 16³": lambda: mres.lindhard(
            mres.Bands(BAND[::2, ::2, ::2]), [0.1, 0.2, 0.3], energy, mu=-1, eta=0.01
        ),
    }
    for name, job in jobs.items():
        times = []
        for threads in (1, 2):
            limit_threads(threads)
            times.append(seconds(job, 3))
        yield Figure(f"{name}: gain from a second thread", times[0] / times[1])
    limit_threads(1)
    values = np.geomspace(1e-5, 1e-3, 24)
    serial = seconds(lambda: mres.sweep(raman, values), 2)
    with ProcessPoolExecutor(2, initializer=limit_threads, initargs=(1,)) as pool:
        shared = seconds(lambda: mres.sweep(raman, values, executor=pool), 2)
    limit_threads(None)
    yield Figure("A sweep of 24 such Raman spectra: gain from a second process", serial / shared)
