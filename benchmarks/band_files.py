"""Reading band files of about 100 MB, beside NumPy's own reader of the same numbers."""

import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Figure, seconds

import mres

CELL = "1 0 0\n0 1 0\n0 0 1\n"


def frmsf() -> tuple[str, str, str]:
    plane = "".join(f"{value:16.8E}\n" for value in np.random.default_rng(0).normal(size=100**2))
    return f"100 100 100\n1\n6\n{CELL}", plane * 600, ""


def bxsf() -> tuple[str, str, str]:
    values = np.random.default_rng(0).normal(size=(2000, 5))
    plane = "".join("".join(f"{value:14.6E}" for value in row) + "\n" for row in values)
    head = f"BEGIN_BANDGRID_3D\n1\n700 100 100\n0 0 0\n{CELL}BAND: 1\n"
    return head, plane * 699 + plane.replace("E", "e").replace("1", "2"), "END_BANDGRID_3D\n"


def wannier() -> tuple[str, str, str]:
    pairs = itertools.product(range(1, 40), repeat=2)
    block = "".join(f"@{m:5d}{n:5d}{1 / (m + n):12.6f}{0:12.6f}\n" for n, m in pairs)
    vectors = list(itertools.product(range(-5, 6), repeat=3))
    body = "".join(block.replace("@", "".join(f"{r:5d}" for r in vector)) for vector in vectors)
    return f"model\n39\n{len(vectors)}\n" + "1\n" * len(vectors), body, ""


def run() -> Iterator[Figure]:
    for name, make in {"a.frmsf": frmsf, "a.bxsf": bxsf, "a_hr.dat": wannier}.items():
        head, body, tail = make()
        with tempfile.TemporaryDirectory() as folder:
            path, bare = Path(folder, name), Path(folder, "numbers")
            path.write_text(head + body + tail)
            bare.write_text(body)
            ours = seconds(lambda path=path: mres.read(path), 1)
            theirs = seconds(lambda bare=bare: np.loadtxt(bare), 1)
        what = f"Reading {len(body) / 1e6:.0f} MB of {name[1:]}"
        yield Figure(f"{what}: seconds", ours)
        yield Figure(f"{what}: time over numpy.loadtxt of the bare numbers", ours / theirs)
