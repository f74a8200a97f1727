"""Collective modes, as a result."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mres._results.header import check_version
from mres._results.plain_text import comment_lines, read_comments, text_cell
from mres._support.arrays import Numbers, Reals
from mres._support.files import FilePath, atomic, check_writable, open_binary, read_arrays

_FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """Collective modes, by rising frequency. A degenerate one is listed as often as it counts.

    Attributes
    ----------
    omega : the frequencies.
    width : the full widths at half height; 0 for a sharp mode. The pole is omega − i width / 2.
    error : an estimate of the pole's error.
    kind : "Leggett" if whole pockets mainly oscillate against each other, and otherwise
        "Bardasis-Schrieffer".
    eigenvector : φ[mode, row], the oscillation of the gap at 90° to its own phase. Its largest
        entry is 1. It is complex if any mode is damped.
    weight : for each Raman vertex by name, the area that each mode adds under Im χ. A sharp mode
        is weight · δ(ω − omega).
    continuum : the least and the largest 2|Δ| on each pocket, as [pocket, 2].
    unit : the unit of the frequencies.
    """

    omega: Reals
    width: Reals
    error: Reals
    kind: tuple[str, ...]
    eigenvector: Numbers
    weight: Mapping[str, Reals]
    continuum: Reals
    unit: str

    def __len__(self) -> int:
        return len(self.omega)

    def save(self, path: FilePath) -> None:
        """Write a .csv file with one line for each mode, or a .npz file."""
        check_modes_path(path)
        columns: dict[str, Any] = {
            name: getattr(self, name) for name in ("omega", "width", "error")
        }
        columns |= {f"weight_{name}": weight for name, weight in self.weight.items()}
        header: dict[str, Any] = {
            "format_version": _FORMAT_VERSION,
            "unit": self.unit,
            "continuum": self.continuum,
            "vertices": np.array(list(self.weight), str),
            "rows": self.eigenvector.shape[1],
            "eigenvector": self.eigenvector,
        }
        with atomic(path) as temporary, temporary.open("wb") as file:
            if temporary.suffix.lower() == ".npz":
                kind = np.array(self.kind, str)
                np.savez(file, kind=kind, **columns | header)
                return
            lines = comment_lines("Collective modes", header)
            lines.append(",".join(map(text_cell, ["kind", *columns])))
            rows = np.transpose(list(columns.values())).tolist()
            lines += (
                ",".join([kind, *map(repr, row)]) for kind, row in zip(self.kind, rows, strict=True)
            )
            file.write("\n".join([*lines, ""]).encode())

    @staticmethod
    def load(path: FilePath) -> "Modes":
        """Read a file that `save` wrote. Every number comes back exactly."""
        try:
            stored = read_arrays(path) if Path(path).suffix.lower() == ".npz" else _read_csv(path)
            check_version(np.asarray(stored["format_version"]).item(), _FORMAT_VERSION)
            count = len(stored["kind"])
            return Modes(
                **{name: stored[name].reshape(count) for name in ("omega", "width", "error")},
                kind=tuple(map(str, stored["kind"])),
                eigenvector=np.reshape(stored["eigenvector"], (count, int(stored["rows"]))),
                weight={str(name): stored[f"weight_{name}"] for name in stored["vertices"]},
                continuum=np.asarray(stored["continuum"], float).reshape(-1, 2),
                unit=str(stored["unit"]),
            )
        except (ValueError, KeyError, TypeError, csv.Error) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise ValueError(
                f"Cannot load {path} as modes: {cause}. Use the file as this release, or an "
                "earlier one, saved it."
            ) from None

    def __repr__(self) -> str:
        listed = [
            f"{kind} at {omega:.6g}" + f" (width {width:.3g})" * bool(width)
            for kind, omega, width in zip(self.kind, self.omega, self.width, strict=True)
        ]
        edge = f"{self.continuum.min():.6g} {self.unit}".strip()
        return f"<Modes: {', '.join(listed) or 'none'}; the continuum begins at {edge}>"


def _read_csv(path: FilePath) -> dict[str, Any]:
    with open_binary(path) as file:
        text = file.read().decode("utf-8-sig")
    if not text.endswith("\n"):
        raise ValueError("it is cut off")
    lines = [line for line in text.splitlines() if line]
    keys = ("format_version", "unit", "continuum", "vertices", "rows", "eigenvector")
    stored = read_comments(lines, keys)
    names = ["omega", "width", "error", *(f"weight_{name}" for name in stored["vertices"])]
    _, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    table = np.array([row[1:] for row in rows], float).reshape(len(rows), len(names))
    if np.isnan(table).any():
        raise ValueError("it holds NaN")
    return stored | dict(zip(names, table.T, strict=True)) | {"kind": [row[0] for row in rows]}


def check_modes_path(path: FilePath) -> None:
    """Raise now what `Modes.save` would raise for this path."""
    if Path(path).suffix.lower() not in (".csv", ".npz"):
        raise ValueError(f"The name {path} gives no format for modes. End it in .csv or .npz.")
    check_writable(path)


def as_settings(modes: Modes, *vertices: str) -> dict[str, Any]:
    """Return the modes as a spectrum keeps them, with their total weight in these vertices."""
    weights = np.sum([modes.weight[vertex] for vertex in vertices], axis=0)
    rows = np.column_stack([modes.omega, modes.width, weights]).tolist()
    listed = [
        {"kind": kind, "omega": omega, "width": width, "weight": weight}
        for kind, (omega, width, weight) in zip(modes.kind, rows, strict=True)
    ]
    return {"modes": listed, "continuum": modes.continuum.tolist()}
