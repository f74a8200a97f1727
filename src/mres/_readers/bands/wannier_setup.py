"""What Wannier90's .win and .wout say about a model."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mres._readers.bands.stream import Stream
from mres._support.arrays import Reals

_BOHR = 0.529177210903  # Å
_LINE = re.IGNORECASE | re.MULTILINE
_BEGIN_CELL = re.compile(
    r"^[ \t]*begin[ \t:=]*unit_cell_cart\b(?:\s|[#!].*+)*+(bohr\b|ang[a-z]*)?", _LINE
)
_END_CELL = re.compile(r"^[ \t]*end[ \t:=]*unit_cell_cart", _LINE)
_FERMI = re.compile(r"^[ \t]*fermi_energy[ \t:=]+([^\s#!]*)", _LINE)
_SHIFTS = re.compile(r"^[ \t]*use_ws_distance[ \t:=]+\.?t", _LINE)
_PRINTED_CELL = re.compile(r"Lattice Vectors \((Ang|Bohr)\)", re.IGNORECASE)


class Setup(NamedTuple):
    """The lattice in Å, the Fermi energy, and whether the model is meant to have a _wsvec.dat."""

    lattice: Reals | None = None
    fermi_energy: float | None = None
    needs_shifts: bool = False


def beside(path: Path, name: str) -> Path | None:
    """Return the file of this name in the folder of `path`, perhaps gzipped, if there is one."""
    return next(filter(Path.is_file, (path.parent / name, path.parent / f"{name}.gz")), None)


def read_setup(path: Path, seed: str) -> Setup:
    """Read the .win beside `path`, and the .wout if the lattice is still unknown."""
    setup = _from_input(Stream(win)) if (win := beside(path, f"{seed}.win")) else Setup()
    if setup.lattice is None and (wout := beside(path, f"{seed}.wout")):
        return setup._replace(lattice=_printed_lattice(Stream(wout)))
    return setup


def _from_input(stream: Stream) -> Setup:
    lattice = fermi_energy = None
    if begin := _BEGIN_CELL.search(stream.text):
        end = _END_CELL.search(stream.text, begin.end())
        if not end:
            raise stream.error(begin.start(), "expected 'end unit_cell_cart' after this block.")
        # Fortran's list input takes commas for spaces.
        stream.text = stream.text.replace(",", " ")
        run = stream.numbers(begin.end(), end.start())
        run.expect_end(9, "the three lattice vectors")
        lattice = run.vectors(0, "the three lattice vectors") * _length(begin[1])
    if found := _FERMI.search(stream.text):
        fermi_energy = float(stream.numbers(*found.span(1)).take(0, 1, "the Fermi energy")[0])
    return Setup(lattice, fermi_energy, bool(_SHIFTS.search(stream.text)))


def _printed_lattice(stream: Stream) -> Reals | None:
    # A restart appends to the file, so the last run is the one that wrote the model.
    titles = list(_PRINTED_CELL.finditer(stream.text))
    if not titles:
        return None
    offset, rows = titles[-1].end(), []
    for name in ("a_1", "a_2", "a_3"):
        line = re.compile(rf"\s*{name}(.*)").match(stream.text, offset)
        if not line:
            raise stream.error(offset + 1, f"expected the lattice vector {name}.")
        run, offset = stream.numbers(*line.span(1)), line.end()
        run.expect_end(3, f"the lattice vector {name}")
        rows.append(run.take(0, 3, f"the lattice vector {name}"))
    return np.array(rows) * _length(titles[-1][1])


def _length(unit: str | None) -> float:
    return _BOHR if (unit or "").lower() == "bohr" else 1.0
