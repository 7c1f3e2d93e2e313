"""Seeded SDPs that are built around a known solution or certificate."""

import numpy as np
from scipy.sparse import csr_array

from popsolve.sdp.program import Group, Sdp, merge, relabel


def general(size):
    """The pattern of a symmetric matrix with no repeated entries."""
    low, high = np.sort(np.indices((size, size)), axis=0)
    return relabel(high * (high + 1) // 2 + low)[0]


def hankel(size):
    return np.add.outer(np.arange(size), np.arange(size))


def sdp_of(cost, blocks, equalities=None):
    """Each block is a pattern, and for each of its classes a row over (1, unknowns)."""
    groups, start = [], 0
    for pattern, rows in blocks:
        groups.append(Group(pattern, start + np.arange(len(rows))[None], np.arange(len(pattern))[None]))
        start += len(rows)
    entries = csr_array(np.concatenate([rows for _, rows in blocks]))
    return Sdp(cost, entries, merge(groups), csr_array((0, len(cost)) if equalities is None else equalities))


def planted(seed, kind):
    """The SDP and its optimal value. Complementary S and Z are chosen first, and the data are made to fit them."""
    rng, m = np.random.default_rng(seed), 8
    y, cost, stacks = np.append(1, rng.normal(size=m)), np.zeros(m + 1), []
    for size in (1, 1, 3, 4, 5):
        q = np.linalg.qr(rng.normal(size=(size, size)))[0]
        primal, dual = q[:, : size // 2], q[:, size // 2 + (kind == "degenerate" and size > 3) :]
        stack = rng.normal(size=(m + 1, size, size))
        stack = stack + stack.transpose(0, 2, 1)
        stack[1] = np.eye(size)  # raising this unknown leads into the interior
        stack[0] = primal @ primal.T - np.tensordot(y[1:], stack[1:], 1)
        cost[1:] += np.tensordot(stack[1:], dual @ dual.T)
        stacks.append(stack)
    equalities = None
    if kind == "equalities":
        rows = rng.normal(size=(3, m + 1)) * (np.arange(m + 1) > 1)
        rows[:, 0] = -rows @ y
        equalities = rng.normal(size=(6, 3)) @ rows
        cost += rng.normal(size=3) @ rows
    if kind == "infeasible":  # a last row asks for a negative trace
        stacks.append(-(np.trace(stacks[-1], axis1=1, axis2=2) + (np.arange(m + 1) == 0))[:, None, None])
    if kind == "unbounded":
        cost[1] = -1
    return sdp_of(cost, [_block(stack) for stack in stacks], equalities), float(cost @ y)


def _block(stack):
    pattern = general(stack.shape[1])
    rows = np.zeros((pattern.max() + 1, len(stack)))
    rows[pattern] = stack.transpose(1, 2, 0)
    return pattern, rows
