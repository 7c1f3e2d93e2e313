"""Candidates for all real roots of a model's equalities, by a total-degree homotopy. Numerical, not a proof.

No tracking in floats can tell a path that diverges from one that ends at a huge root. So the search counts as
exhaustive only when the distinct roots found add up to Bezout's bound, or to the algebraic count of the roots.
"""

from __future__ import annotations

import math
import time

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.presolve.model import Model
from popsolve.roots.count import count_roots
from popsolve.roots.multiplicity import multiplicity
from popsolve.roots.projective import Complexes, Equation, HomogeneousSystem, balance, square_up
from popsolve.roots.tracking import Homotopy, Paths

_MOST_VARIABLES = 100  # of a system that is tried
_MOST_PATHS = 20_000  # in all attempts together, unless the caller says otherwise
# For each attempt: the tolerance of the predictor, and the norm at which a path counts as diverging.
_ATTEMPTS = ((3e-3, 1e7), (3e-4, 1e13), (1e-4, 1e13))
_BATCH_ENTRIES = 150_000  # numbers held at once for a batch of paths
_LEAST_BATCH = 16  # paths

# Refining the ends of the paths. Residuals are relative to the sizes of the terms.
_LARGEST_END = 1e14  # a path that ends farther out has diverged
_REFINED_AT_ONCE = 500  # ends
_NEWTON_STEPS = 5  # from each end
_LEAST_SCALE = 0.01  # a smaller coordinate counts as this in the sizes of the terms
_NEWTON_REGULARISATION = 1e-20  # added to the squared singular values of the Jacobian

# Simple roots. Distances are relative to the larger of 1 and the coordinate.
_SIMPLE_RESIDUAL = 1e-13  # the largest residual
_SIMPLE_STEP_SHARE = 1e-3  # the longest Newton step, as a share of the distance to any other root
_SIMPLE_SEPARATION = 1e-7  # closer ones are the same root
_SIMPLE_ERROR = 1e-6  # the error that is allowed for

# Singular ends, and the multiple roots among them.
_SINGULAR_RESIDUAL = 1e-7  # the largest residual
_LARGEST_SINGULAR = 1e6  # the largest coordinate of one that is reported as a candidate
_LARGEST_MULTIPLE = 1e4  # the largest coordinate of one whose multiplicity is sought
_SINGULAR_SEPARATION = 1e-3  # closer ones are the same root
_CLUSTER_RADIUS = 0.02  # paths that end within this of each other may go to one multiple root
_LEAST_CHECKPOINTS = 4  # that all paths of a cluster must have reached
_MEAN_CHECKPOINT = 4  # the index of the latest one at which their mean is taken
_MULTIPLE_ERROR = 1e-2  # the width of a cluster that may pass for a multiple root


def real_root_candidates(
    model: Model, rng: np.random.Generator, deadline: float, max_paths: int = _MOST_PATHS
) -> tuple[list[tuple[Floats, Floats]], bool]:
    """The nearly real ends of the paths, with radii that hold their roots; and whether no complex root is missing.

    The box and all other constraints are ignored. There is no search with fewer equalities than variables.
    """
    n, equalities = model.n, [h for h in model.equalities if h]
    degrees = sorted(map(exact.degree, equalities), reverse=True)
    if 0 in degrees:
        return [], False
    if not n:
        return [(np.zeros(0), np.zeros(0))], True
    bezout = math.prod(degrees[:n])
    if len(degrees) < n or n > _MOST_VARIABLES or bezout > max_paths or time.monotonic() > deadline:
        return [], False
    with np.errstate(all="ignore"):
        balanced, scales = balance(equalities, n)
        roots = _Roots(balanced, n)
        expected: int | None = bezout
        for attempt, (tolerance, largest_norm) in enumerate(_ATTEMPTS[: max_paths // bezout]):
            homotopy = Homotopy(HomogeneousSystem(square_up(balanced, n, rng), n), rng)
            paths = _track(homotopy, bezout, tolerance, largest_norm, deadline)
            roots.collect(paths, deadline)
            if not attempt and len(roots.simple) != bezout:
                expected = count_roots(equalities, n, rng, deadline)
            if expected is not None and len(roots.simple) < expected:
                roots.resolve(paths, deadline)
            if expected is None or roots.count >= expected or time.monotonic() > deadline:
                break
        exhaustive = roots.count == expected
        others = np.reshape([root for root, _ in roots.multiple], (-1, n)) if exhaustive else roots.singular_ends
        real = [
            (x * scales, 2 * error * np.maximum(1.0, np.abs(x)) * scales)
            for points, error in ((roots.simple, _SIMPLE_ERROR), (others, _MULTIPLE_ERROR))
            for x in _nearly_real(points, error)
        ]
    finite = [root for root in real if np.isfinite(root).all()]
    return finite, exhaustive and len(finite) == len(real)


def _track(homotopy: Homotopy, count: int, tolerance: float, largest_norm: float, deadline: float) -> Paths:
    batch = max(_LEAST_BATCH, _BATCH_ENTRIES // (homotopy.system.monomials + homotopy.system.n**2))
    parts = []
    for first in range(0, count, batch):
        parts.append(homotopy.track(np.arange(first, min(count, first + batch)), tolerance, largest_norm, deadline))
        if time.monotonic() > deadline:
            break
    return Paths(*map(np.concatenate, zip(*parts, strict=True)))


class _Roots:
    """The distinct roots found so far, and the ends of the latest paths that are close to roots but not simple ones."""

    def __init__(self, equations: list[Equation], n: int) -> None:
        self.equations, self.system = equations, HomogeneousSystem(equations, n)
        self.sizes = HomogeneousSystem([{m: abs(c) for m, c in equation.items()} for equation in equations], n)
        self.simple = self.singular_ends = np.zeros((0, n), dtype=complex)
        self.multiple: list[tuple[Complexes, int]] = []

    @property
    def count(self) -> int:
        return len(self.simple) + sum(times for _, times in self.multiple)

    def collect(self, paths: Paths, deadline: float) -> None:
        ends = _affine(paths.last)
        self.unresolved = np.flatnonzero(np.abs(ends).max(axis=1) < _LARGEST_END)
        self.multiple = []
        parts = np.array_split(self.unresolved, 1 + len(ends) // _REFINED_AT_ONCE)
        refined = [self._refine(ends[part], deadline) for part in parts]
        points, residuals, regularity = map(np.concatenate, zip(*refined, strict=True))
        # Newton's step, residual / regularity, is then far below the distance to any other root, about the regularity.
        simple = np.maximum(residuals, 1e-16) < _SIMPLE_STEP_SHARE * regularity**2
        simple &= residuals < _SIMPLE_RESIDUAL
        self.simple = _distinct(np.concatenate([self.simple, points[simple]]), _SIMPLE_SEPARATION)
        singular = ~simple & (residuals < _SINGULAR_RESIDUAL)
        moderate = np.abs(points).max(axis=1) < _LARGEST_SINGULAR
        self.singular_ends = _distinct(points[singular & moderate], _SINGULAR_SEPARATION)
        self.unresolved = self.unresolved[singular]

    def resolve(self, paths: Paths, deadline: float) -> None:
        """Finds the multiple roots: the m paths into one approach it like s^(1/m), but their mean does so like s."""
        left = self.unresolved[np.abs(_affine(paths.last[self.unresolved])).max(axis=1) < _LARGEST_MULTIPLE]
        while len(left) and time.monotonic() < deadline:
            ends = _affine(paths.last[left])
            near = _separation(ends, ends[0]) < _CLUSTER_RADIUS
            cluster, left = paths.points[left[near]], left[~near]
            common = int(np.isfinite(cluster[..., 0]).all(axis=0).sum())
            if len(cluster) < 2 or common < _LEAST_CHECKPOINTS:
                continue
            root = _affine(cluster[:, min(common - 1, _MEAN_CHECKPOINT)]).mean(axis=0)
            known = np.vstack([self.simple, *(other for other, _ in self.multiple)])
            new = (_separation(known, root) > _SINGULAR_SEPARATION).all()
            if new and (times := multiplicity(self.equations, root, len(cluster))):
                self.multiple.append((root, times))

    def _refine(self, x: Complexes, deadline: float) -> tuple[Complexes, Floats, Floats]:
        """Newton's method. The residuals and the Jacobians' least singular values are relative to the terms' sizes."""
        ones, degrees = np.ones((len(x), 1)), self.system.degrees
        for remaining in range(_NEWTON_STEPS, -1, -1):
            scale = np.hstack([np.maximum(np.abs(x), _LEAST_SCALE), ones])
            sizes = np.einsum("pij,pj->pi", self.sizes.jacobians(scale.astype(complex)).real, scale) / degrees
            point = np.hstack([x, ones])
            jacobians = self.system.jacobians(point) / sizes[..., None]
            values = np.einsum("pij,pj->pi", jacobians, point) / degrees
            scaled = (jacobians * scale[:, None])[..., :-1]
            left, singular, right = np.linalg.svd(np.where(np.isfinite(scaled), scaled, 0), full_matrices=False)
            if not remaining or time.monotonic() > deadline:
                break
            weights = np.einsum("pij,pi->pj", left.conj(), values) * singular / (singular**2 + _NEWTON_REGULARISATION)
            x = x - scale[:, :-1] * np.einsum("pji,pj->pi", right.conj(), weights)
        return x, np.abs(values).max(axis=1), singular[:, -1]


def _affine(points: Complexes) -> Complexes:
    return points[:, :-1] / points[:, -1:]


def _separation(points: Complexes, point: Complexes) -> Floats:
    return (np.abs(points - point) / np.maximum(np.abs(point), 1.0)).max(axis=1)


def _distinct(points: Complexes, tolerance: float) -> Complexes:
    """One of each group of nearly equal points, which lie close together in the order of any continuous key."""
    sizes = np.maximum(np.abs(points), 1.0)
    parts = (points / sizes).real + 0.7 * (points / sizes).imag + np.log(sizes)
    keys = parts @ np.sin(1.0 + np.arange(points.shape[1]))
    order = np.argsort(keys)
    points, keys, keep = points[order], keys[order], np.ones(len(points), dtype=bool)
    firsts = np.searchsorted(keys, keys - 5 * points.shape[1] * tolerance)
    for k in np.flatnonzero(firsts < np.arange(len(keys))):
        keep[k] = (_separation(points[firsts[k] : k], points[k]) > tolerance).all()
    return points[keep]


def _nearly_real(points: Complexes, tolerance: float) -> Floats:
    return points[(np.abs(points.imag) <= tolerance * np.maximum(1.0, np.abs(points))).all(axis=1)].real
