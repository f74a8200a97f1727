"""Simplices on a `Mesh`: its own, or small ones on which a cubic reconstruction is near linear."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from mres._grids.mesh import Mesh
from mres._grids.tiling import block_tiling
from mres._grids.zone import cell_simplices
from mres._reconstruction.elements import Elements, Model
from mres._reconstruction.gradients import Gradients
from mres._support.arrays import Indices, Reals

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Empirical: edges are cut until there are about this many simplices, into two to 24 pieces.
_SIMPLICES, _FEWEST_CUTS, _MOST_CUTS = 200_000, 2, 24


def mesh_models(mesh: Mesh, level: Reals, *, refined: bool) -> Iterator[Model]:
    """Yield the model of a level, then two rivals whose distance from it measures its error.

    The model is `refined`, or else linear on the mesh's own simplices.
    """
    gradients = Gradients(mesh)
    cuts = round((_SIMPLICES / len(mesh.simplices)) ** (1 / (mesh.simplices.shape[1] - 1)))
    cuts = min(max(cuts, _FEWEST_CUTS), _MOST_CUTS)
    choices: list[Elements] = [
        MeshRefinement(mesh, gradients.cubic, cuts) if refined else MeshCorners(mesh),
        MeshRefinement(mesh, gradients.quadratic, (2 * cuts + 1) // 3),
        MeshRefinement(mesh, gradients.cubic, cuts // 2, doubt=gradients.cubic),
    ]
    for elements in choices:
        yield Model(elements, elements.sample(level[None]))


class MeshCorners:
    """The `Elements` that are the mesh's own simplices."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self.tiling = block_tiling(np.arange(mesh.simplices.shape[1])[None], mesh.volumes)

    def sample(self, values: Reals) -> Reals:
        return values[:, self._mesh.simplices.ravel()]

    def spread(self, weights: Reals) -> Reals:
        points = self._mesh.simplices.ravel()
        return np.array([np.bincount(points, row, self._mesh.shape[0]) for row in weights])


class MeshRefinement:
    """The `Elements` that cut each edge of the mesh into `cuts` pieces.

    On a simplex with the barycentric coordinates λ, the reconstruction is the cubic
    Σ λ_i f_i + Σ t_ij λ_i λ_j (1 + λ_i − λ_j) / 2, where t_ij = ∇f_i · (x_j − x_i) − (f_j − f_i).
    It is continuous, and has the given `gradient` at each corner.
    """

    def __init__(self, mesh: Mesh, gradient: csr_array, cuts: int, doubt=None) -> None:
        self._mesh, self._gradient, self._corners = mesh, gradient, MeshCorners(mesh)
        size = mesh.simplices.shape[1]
        corners, self._shapes = _subdivision(size, cuts)
        self.tiling = block_tiling(corners, mesh.volumes)
        places = mesh.points[mesh.simplices]
        self._places = places - places[:, :1]

    def sample(self, values: Reals) -> Reals:
        simplices = self._mesh.simplices
        fine = np.empty((len(values), len(simplices), self._shapes.shape[1]))
        for row, out in zip(values, fine, strict=True):
            # Without its offset a constant is zero, and stays exactly constant.
            own = row - row[0]
            slopes = (self._gradient @ own).reshape(self._mesh.points.shape)[simplices]
            rises = (slopes @ self._places.transpose(0, 2, 1)).reshape(len(simplices), -1)
            np.matmul(np.hstack([own[simplices], rises]), self._shapes, out=out)
            out += row[0]
        return fine.reshape(len(values), -1)

    def spread(self, weights: Reals) -> Reals:
        count, size = self._mesh.simplices.shape
        points = np.empty((len(weights), *self._mesh.shape))
        for row, out in zip(weights, points, strict=True):
            nodes = row.reshape(count, -1) @ self._shapes.T
            slopes = nodes[:, size:].reshape(count, size, size) @ self._places
            at_points = self._corners.spread(slopes.reshape(count * size, -1).T)
            out[:] = self._corners.spread(nodes[:, :size].reshape(1, -1))[0]
            out += self._gradient.T @ at_points.T.ravel()
        return points


@lru_cache(maxsize=16)
def _subdivision(size: int, cuts: int) -> tuple[Indices, Reals]:
    """Cut a simplex of `size` corners into equal ones (Freudenthal).

    Return corners[piece, corner], and shapes[node, vertex]: the values at their vertices of the
    cubics that multiply f_i, then ∇f_i · x_j.
    """
    dimension = size - 1
    cells = np.indices((cuts,) * dimension).reshape(dimension, -1).T
    pieces = cells[:, None, None] + cell_simplices(np.ones(dimension, np.intp))
    pieces = pieces[(np.diff(pieces, axis=-1) <= 0).all(axis=(-2, -1))]
    vertices, corners = np.unique(pieces.reshape(-1, dimension), axis=0, return_inverse=True)
    corners = corners.reshape(-1, size)
    shares = -np.diff(vertices / cuts, prepend=1, append=0, axis=1).T
    shapes = np.vstack([shares, np.zeros((size * size, len(vertices)))])
    for i, j in itertools.permutations(range(size), 2):
        bulge = shares[i] * shares[j] * (1 + shares[i] - shares[j]) / 2
        # The shift gives the linear pieces the cubic's own mean.
        bulge += 1 / (2 * size * (size + 1)) - bulge[corners].mean()
        shapes[[size + size * i + j, i]] += bulge
        shapes[[size + size * i + i, j]] -= bulge
    return corners, shapes
