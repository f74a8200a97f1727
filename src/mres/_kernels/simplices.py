"""The measure below a level, N(E) = ∫ R Θ(E − g) dx, on simplices with linear R and g.

Between two of its corner levels a simplex adds a polynomial to N. That polynomial is added to a
table at the first target that it covers and taken off after the last, so a running sum over the
table gives N at every target: the cost is simplices + targets, not their product.

Levels are scaled to [−1, 1] and volumes add up to at most 1. Simplex (p, i) has its corners at the
vertices stride·i + corners[p], and the volume volumes[p, i]. slots[vertex] is the first of the
rising targets that is not below the vertex's level.
"""

import numpy as np

from mres._kernels.jit import kernel, vector_kernel
from mres._support.arrays import Indices, Reals

TERMS = 5
# Polynomials with larger coefficients than these would leave their rounding in the running sum.
_STEEPEST_PIECE, _STEEPEST_POWER = 1e6, 1e4
_RUN = 512


@kernel
def locate(level: Reals, targets: Reals, buckets: Indices, slots: Indices) -> None:
    """Fill `slots`, given the slots of the edges of equal buckets on [−1, 1]."""
    half = (len(buckets) - 1) / 2
    for i in range(len(level)):
        bucket = min(int((level[i] + 1) * half), len(buckets) - 2)
        low, high = buckets[bucket], buckets[bucket + 1]
        while low < high:
            middle = (low + high) >> 1
            if targets[middle] < level[i]:
                low = middle + 1
            else:
                high = middle
        slots[i] = low


@vector_kernel
def add_powers(
    level: Reals, slots: Indices, corners: Indices, volume: Reals, left: Reals, table: Reals
) -> int:
    """Add a unit residue on a lattice to table[slot, power], as Σ_v c_v (E − g_v)ᵈ above each g_v.

    This needs no sorting, so it vectorises, but c_v diverges where two corners are level. Such
    simplices keep their volume in left[p, i], for `exchange`. Return how many there are.
    """
    count, solid = 0, corners.shape[1] == 4
    shares, total = np.empty((4, _RUN)), np.zeros(len(level))
    c0, c1, c2, c3 = shares[0], shares[1], shares[2], shares[3]
    for start in range(0, len(volume), _RUN):
        size = volume[start : start + _RUN]
        for p in range(len(corners)):
            g0, g1 = level[start + corners[p, 0] :], level[start + corners[p, 1] :]
            g2, g3 = level[start + corners[p, 2] :], level[start + corners[p, -1] :]
            rest = left[p, start:]
            for i in range(len(size)):
                d01, d02, d12 = g1[i] - g0[i], g2[i] - g0[i], g2[i] - g1[i]
                d03 = g3[i] - g0[i] if solid else 1.0
                d13 = g3[i] - g1[i] if solid else 1.0
                d23 = g3[i] - g2[i] if solid else 1.0
                product = d01 * d02 * d12 * d03 * d13 * d23
                p0, p1, p2 = d12 * d13 * d23, -d02 * d03 * d23, d01 * d03 * d13
                p3 = -d01 * d02 * d12
                steep = size[i] * (abs(p0) + abs(p1) + abs(p2)) >= _STEEPEST_POWER * abs(product)
                factor = 0.0 if steep else size[i] / product
                c0[i], c1[i], c2[i], c3[i] = factor * p0, factor * p1, factor * p2, factor * p3
                rest[i] = size[i] if steep else 0.0
                count += steep & (size[i] > 0)
            for corner in range(corners.shape[1]):
                into, share = total[start + corners[p, corner] :], shares[corner]
                for i in range(len(size)):
                    into[i] += share[i]
    for vertex in range(len(level)):
        c, g, slot = total[vertex], level[vertex], slots[vertex]
        if solid:
            table[slot, 0] -= c * g * g * g
            table[slot, 1] += 3 * c * g * g
            table[slot, 2] -= 3 * c * g
            table[slot, 3] += c
        else:
            table[slot, 0] += c * g * g
            table[slot, 1] -= 2 * c * g
            table[slot, 2] += c
    return count


@vector_kernel
def exchange(
    level: Reals,
    slots: Indices,
    stride: int,
    corners: Indices,
    volumes: Reals,
    targets: Reals,
    residue: Reals,
    table: Reals,
    direct: Reals,
    backward: bool,
) -> None:
    """Add residue[vertex, column] to table[slot, power, column], or `backward` the transpose.

    A steep piece goes instead to direct[target, (N, dN/dE), column], one target at a time.
    """
    size, columns = corners.shape[1], residue.shape[1]
    vertex, g, basis = np.empty(4, np.intp), np.zeros(4), np.zeros((TERMS, 4))
    for p in range(len(corners)):
        for i in range(volumes.shape[1]):
            volume = volumes[p, i]
            if volume == 0:
                continue
            for a in range(size):
                own, rank = level[stride * i + corners[p, a]], 0
                for b in range(size):
                    other = level[stride * i + corners[p, b]]
                    rank += (other < own) | ((other == own) & (b < a))
                vertex[rank], g[rank] = stride * i + corners[p, a], own
            share, top = volume / size, slots[vertex[size - 1]]
            for a in range(size):
                for c in range(columns):
                    if backward:
                        residue[vertex[a], c] += share * table[top, 0, c]
                    else:
                        table[top, 0, c] += share * residue[vertex[a], c]
            for piece in range(size - 1):
                first, last = slots[vertex[piece]], slots[vertex[piece + 1]]
                if first == last:
                    continue
                if 0 < piece < size - 2:
                    origin = _middle(g, volume, basis)
                else:
                    origin = _tip(g, size, size - 1 if piece else 0, volume, basis)
                largest = 0.0
                for a in range(4):
                    largest += abs(basis[2, a]) + abs(basis[3, a]) + abs(basis[4, a])
                if largest + abs(basis[1, 0]) < _STEEPEST_PIECE:
                    for n in range(TERMS - 1):  # From powers of E − origin to powers of E.
                        for m in range(TERMS - 2, n - 1, -1):
                            for a in range(4):
                                basis[m, a] -= origin * basis[m + 1, a]
                    _pass(basis, TERMS, vertex, size, residue, table, first, last, backward)
                    continue
                for target in range(first, last):
                    t = targets[target] - origin
                    for a in range(size):
                        value = slope = 0.0
                        for m in range(TERMS - 1, -1, -1):
                            slope, value = slope * t + value, value * t + basis[m, a]
                        for c in range(columns):
                            if backward:
                                residue[vertex[a], c] += (
                                    value * direct[target, 0, c] + slope * direct[target, 1, c]
                                )
                            else:
                                direct[target, 0, c] += value * residue[vertex[a], c]
                                direct[target, 1, c] += slope * residue[vertex[a], c]


@vector_kernel
def _pass(
    basis: Reals,
    terms: int,
    vertex: Indices,
    size: int,
    residue: Reals,
    table: Reals,
    first: int,
    last: int,
    backward: bool,
) -> None:
    v0, v1, v2, v3 = vertex[0], vertex[1], vertex[min(2, size - 1)], vertex[size - 1]
    for c in range(residue.shape[1]):
        if backward:
            for a in range(size):
                total = 0.0
                for m in range(TERMS):
                    total += basis[m, a] * (table[first, m, c] - table[last, m, c])
                residue[vertex[a], c] += total
        else:
            r0, r1, r2, r3 = residue[v0, c], residue[v1, c], residue[v2, c], residue[v3, c]
            for m in range(TERMS):
                term = basis[m, 0] * r0 + basis[m, 1] * r1 + basis[m, 2] * r2 + basis[m, 3] * r3
                table[first, m, c] += term
                table[last, m, c] -= term


@vector_kernel
def _tip(g: Reals, size: int, tip: int, volume: float, basis: Reals) -> float:
    """Set basis[power, corner] to each corner's N beside the lowest or the highest corner.

    The level cuts off a small simplex there. Powers are of E − origin; return the origin.
    """
    for m in range(TERMS):
        for a in range(4):
            basis[m, a] = 0.0
    scale, total = -volume if tip else volume, 0.0
    for a in range(size):
        if a != tip:
            basis[size, a] = 1 / (g[a] - g[tip])
            scale *= basis[size, a]
            total += basis[size, a]
    basis[size, tip] = -total
    for a in range(size):
        basis[size, a] *= scale / size
        basis[0, a] = volume / size if tip else 0.0
    basis[size - 1, tip] = scale
    return float(g[tip])


@vector_kernel
def _middle(g: Reals, volume: float, basis: Reals) -> float:
    """As `_tip`, between a tetrahedron's middle corners.

    The section meets the edges 02, 03, 13 and 12 at the fractions a, b, c and d. It is two
    triangles, with areas in the ratio a(1 − d) to d(1 − c).
    """
    a1, b1, c1, d1 = 1 / (g[2] - g[0]), 1 / (g[3] - g[0]), 1 / (g[3] - g[1]), 1 / (g[2] - g[1])
    a0, b0 = (g[1] - g[0]) * a1, (g[1] - g[0]) * b1
    # Each corner's share of the small tetrahedron below, and of each triangle (value and slope).
    below = (3 - a0 - b0, 1.0, a0, b0)
    first, first_slope = (2 - a0 - b0, 1.0, a0, b0), (-a1 - b1, -d1, a1 + d1, b1)
    second, second_slope = (1 - b0, 2.0, 0.0, b0), (-b1, -d1 - c1, d1, b1 + c1)
    linear, square, scale = a1 - a0 * d1, -a1 * d1, volume * b1
    for n in range(4):
        u, du, v, dv = first[n], first_slope[n], second[n], second_slope[n]
        basis[0, n] = volume * a0 * b0 * below[n] / 4
        basis[1, n] = scale * a0 * u
        basis[2, n] = scale / 2 * (a0 * du + linear * u + d1 * v)
        basis[3, n] = scale / 3 * (linear * du + square * u + d1 * (dv - c1 * v))
        basis[4, n] = scale / 4 * (square * du - d1 * c1 * dv)
    return float(g[1])
