"""The level surface of a sheet in three dimensions, as a mesh of triangles."""

from typing import NamedTuple

import numpy as np

from mres._grids.mesh import Mesh
from mres._grids.zone import Zone, shortest_diagonal
from mres._reconstruction.contours import contour
from mres._reconstruction.sheets import Sheets
from mres._reconstruction.slopes import derivatives
from mres._support.arrays import Indices, Reals

# An offset in steps that keeps the nodes off every mirror plane, where sheets cross.
_GENERIC = (0.31, 0.07, 0.44)
_FEWEST_STEPS = 8


class Isosurface(NamedTuple):
    """A Cartesian `mesh`, and at its points k, the Hessian and the density 1/|∇g| per area."""

    mesh: Mesh
    k: Reals
    hessian: Reals
    density: Reals


def isosurface(sheets: Sheets, sheet: int, level: float, steps: float) -> Isosurface | None:
    """Return where a sheet equals `level`, from cells as large as those of a cube of `steps`³."""
    cell = sheets.zone.reciprocal
    lengths = np.linalg.norm(cell, axis=1)
    shape = np.maximum(np.rint(steps * lengths / lengths.prod() ** (1 / 3)), _FEWEST_STEPS)
    zone = Zone(shape.astype(int).tolist(), cell, _GENERIC)
    levels = sheets.on(zone.axes, [sheet])[0] - level
    found = contour(levels, shortest_diagonal(zone))
    if not len(found.facets):
        return None
    flat = np.ravel_multi_index(tuple(np.moveaxis(found.ends, -1, 0)), zone.shape, mode="wrap")
    distinct, node_of = np.unique(flat, return_inverse=True)
    node_of = node_of.reshape(flat.shape)
    padded = np.pad(levels, 2, mode="wrap")
    strides = np.array([padded[0].size, padded.shape[2], 1])
    nodes = (np.stack(np.unravel_index(distinct, zone.shape), axis=1) + 2) @ strides

    def sample(moves: Indices) -> Reals:
        return np.asarray(padded.ravel()[nodes + (moves @ strides)[:, None]])

    vectors = cell / shape[:, None]
    value, gradient, hessian = (part[node_of] for part in derivatives(sample, vectors))
    edges = (found.ends[:, 1] - found.ends[:, 0]) @ vectors
    found = found._replace(share=_better_share(found.share, value, hessian.mean(axis=1), edges))
    k = (found.points + zone.shift) / shape
    mesh = Mesh(k @ cell, found.facets)
    # Across a kink the gradient turns, so its length is interpolated and its direction is not.
    speed = found.between(np.linalg.norm(gradient, axis=-1))
    speed = np.maximum(speed, (value[:, 1] - value[:, 0]) / np.linalg.norm(edges, axis=1) / 2)
    return Isosurface(mesh, k, found.between(hessian), 1 / speed)


def _better_share(share: Reals, value: Reals, hessian: Reals, edges: Reals) -> Reals:
    """Move each zero from the chord to the parabola along its edge."""
    bend = np.einsum("pi,pij,pj->p", edges, hessian, edges) / 2 / (value[:, 1] - value[:, 0])
    bend = np.clip(bend, -0.9, 0.9)
    return np.asarray(2 * share / (1 - bend + np.sqrt((1 - bend) ** 2 + 4 * bend * share)))
