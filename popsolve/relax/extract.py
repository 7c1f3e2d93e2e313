"""The atoms of a moment vector: per clique from multiplication matrices, then joined along the clique tree."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.relax.moments import Family, Moments, rank

_TAIL_TOLERANCE = 2e-6  # singular values beyond the rank, relative to the largest: smaller ones rule out further atoms
_MATCH_TOLERANCE = 2e-2  # between two cliques' values of a scaled variable
_LEAST_EIGENVALUE = 1e-14  # a smaller one of a moment matrix counts as this
_COVARIANCE_RANK_TOLERANCE = 1e-6  # relative, in conditioning a sample on the variables already drawn


@dataclass(frozen=True, eq=False)
class Atoms:
    """In scaled variables. If `exhaustive` and the relaxation is tight, every minimiser is among the points."""

    points: list[Floats]
    exhaustive: bool


def extract(moments: Moments, tolerance: float, most: int, rng: np.random.Generator) -> Atoms:
    """An interior-point solution has the largest rank of all optimal ones, so its atoms miss no minimiser."""
    found: dict[int, Floats] = {}
    exhaustive = True
    for family in moments.families:
        levels, ranks, clean = _levels(family, tolerance)
        exhaustive &= bool(clean.all())
        for level in np.unique(levels[ranks > 1]).tolist():
            chosen = np.flatnonzero((levels == level) & (ranks > 1))
            variables = family.variables[chosen]
            base = moments.matrices(family.rules, variables, level)
            shifted = [moments.matrices(family.rules, variables, level, i) for i in range(variables.shape[1])]
            for k, matrix, *moved in zip(chosen, base, *shifted, strict=True):
                if np.isfinite(moved).all():
                    found[int(family.members[k])] = _atoms(matrix, np.array(moved), int(ranks[k]), rng)
                else:
                    exhaustive = False
    points, joined = _join(moments, found, most)
    return Atoms(points, exhaustive and joined)


def _levels(family: Family, tolerance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each clique the t to extract from, the rank of M_t, and whether M_(t+1) clearly has that rank too."""
    table = np.array([rank(values, tolerance) for values in family.spectra])
    cliques = np.arange(table.shape[1])
    tails = np.array(
        [np.pad(s, ((0, 0), (0, 1)))[cliques, r] / s[:, 0] for s, r in zip(family.spectra, table, strict=True)]
    )
    flat = (table[1:] == table[:-1]) & (table[1:] > 0)
    clean = flat & (tails[1:] < _TAIL_TOLERANCE)
    # With no flat step, the highest level whose shifts may be known still gives candidates.
    fallback = np.minimum((table > 0).sum(axis=0) - 1, len(table) - 2)
    levels = np.where(
        clean.any(axis=0), clean.argmax(axis=0), np.where(flat.any(axis=0), flat.argmax(axis=0), fallback)
    )
    return levels, table[levels, cliques], clean.any(axis=0)


def _atoms(matrix: Floats, shifted: Floats, count: int, rng: np.random.Generator) -> Floats:
    """In an orthonormal basis of M's range, multiplication by each variable is symmetric, and all commute."""
    values, vectors = np.linalg.eigh(matrix)
    basis = vectors[:, -count:] / np.sqrt(np.maximum(values[-count:], _LEAST_EIGENVALUE))
    operators = basis.T @ shifted @ basis
    common = np.linalg.eigh(np.tensordot(rng.normal(size=len(operators)), operators, 1))[1]
    weights = (common.T @ basis.T @ matrix[0]) ** 2
    return np.asarray(np.einsum("ak,iab,bk->ki", common, operators, common)[np.argsort(-weights)])


def _join(moments: Moments, found: dict[int, Floats], most: int) -> tuple[list[Floats], bool]:
    points = moments.mean[None, :].copy()
    placed = np.zeros(points.shape[1], dtype=bool)
    whole = True
    for k in sorted(found):
        clique, atoms = np.array(moments.plan.cliques[k]), found[k]
        shared = placed[clique]
        distance = np.abs(points[:, None, clique[shared]] - atoms[None, :, shared]).max(axis=2, initial=0)
        nearest = distance.min(axis=1, keepdims=True)
        whole &= bool(nearest.max() <= _MATCH_TOLERANCE)
        old, new = np.nonzero(distance <= np.maximum(nearest, _MATCH_TOLERANCE))
        whole &= len(old) <= most
        if not np.array_equal(old[:most], np.arange(len(points))):
            points = points[old[:most]]
        points[:, clique[~shared]] = atoms[new[:most]][:, ~shared]
        placed[clique] = True
    return list(points), whole


def samples(moments: Moments, rng: np.random.Generator) -> Iterator[Floats]:
    """Draws from the Gaussian with the first and second moments, clique by clique."""
    covariances: dict[int, Floats] = {}
    for family in moments.families:
        second = moments.matrices(family.rules, family.variables, 1)[:, 1:, 1:]
        mean = moments.mean[family.variables]
        covariances |= dict(
            zip(family.members.tolist(), np.nan_to_num(second - mean[:, :, None] * mean[:, None]), strict=True)
        )
    while True:
        step, placed = np.zeros(len(moments.mean)), np.zeros(len(moments.mean), dtype=bool)
        for k, members in enumerate(moments.plan.cliques):
            clique, c = np.array(members), covariances[k]
            old = placed[clique]
            inverse = np.linalg.pinv(c[np.ix_(old, old)], rcond=_COVARIANCE_RANK_TOLERANCE, hermitian=True)
            gain = c[np.ix_(~old, old)] @ inverse
            values, vectors = np.linalg.eigh(c[np.ix_(~old, ~old)] - gain @ c[np.ix_(old, ~old)])
            noise = vectors @ (np.sqrt(np.maximum(values, 0)) * rng.normal(size=len(values)))
            step[clique[~old]] = gain @ step[clique[old]] + noise
            placed[clique] = True
        yield moments.mean + step
