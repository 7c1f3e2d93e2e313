"""A bound from any multipliers of a quadratic relaxation: the least eigenvalue of what they leave, times the trace."""

from __future__ import annotations

from typing import Any

import numpy as np

from popsolve.algebra.arrays import Floats, Mask
from popsolve.algebra.outward import EPSILON
from popsolve.relax.quadratic import Framed


def eigenvalue_bound(
    framed: Framed, cost: Floats, rows: Any, equality: Mask, slacks: Floats, multipliers: Floats, diagonal: Floats
) -> float:
    """Of z' cost z, for z = (1, t) in the box with each row >= -slack and the linear equalities met.

    With W = cost - sum of y * row, and any diagonal D: z' W z = z' (W - D) z + sum D t^2, and |z|^2 <= size.
    """
    size, y = len(cost), np.where(np.isfinite(multipliers) & (equality | (multipliers > 0)), multipliers, 0.0)
    taken = (rows.T @ y).reshape(size, size)
    matrix = cost - (taken + taken.T) / 2
    error = np.abs(y) @ slacks + (len(y) + 2 * size + 8) * EPSILON * (
        np.abs(y) @ abs(rows).sum(axis=1) + np.abs(cost).sum()
    )
    rest = matrix.diagonal() - diagonal
    matrix[np.diag_indices(size)] = diagonal
    if framed.face is not None:  # for any U, z' U H z vanishes with H z; this U removes all that lies off the face
        h = framed.equalities
        inverse = np.linalg.pinv(h, 1e-10)
        u = matrix @ inverse - inverse @ (h @ matrix @ inverse) / 2
        matrix = matrix - (u @ h + (u @ h).T)
        error += 2 * np.abs(u).sum(axis=0) @ (framed.slacks + (len(h) + 4) * EPSILON * np.abs(h).sum(axis=1))
    if not np.isfinite(matrix).all():
        return -np.inf
    least = np.linalg.eigvalsh(matrix)[0] - 8 * size * EPSILON * np.linalg.norm(matrix)
    parts = np.append(np.where(framed.spins, rest, np.minimum(rest, 0.0)), size * min(least, 0.0))
    return float(parts.sum() - 1.01 * error - (size + 4) * EPSILON * (np.abs(parts).sum() + np.abs(diagonal).sum()))
