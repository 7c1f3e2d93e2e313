"""The proof that an exactly feasible point exists, next to one that is feasible only to many digits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from popsolve import effort
from popsolve.algebra import exact, linear
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Rational, Terms
from popsolve.algebra.outward import EPSILON
from popsolve.effort import Work
from popsolve.feasibility import jacobians
from popsolve.feasibility.jacobians import is_finite, jacobian
from popsolve.feasibility.links import Taylor
from popsolve.presolve.model import Matrix, Model, Ranges

_SMALLEST_RADIUS = 1e-100  # far above what underflow can lose
_TRIES = 5  # of Krawczyk's test, each with wider radii
_SPARSE_TRIES = 2  # likewise, on a sparse matrix
_OFFSET_MARGIN = 1e3  # times the longest Newton step: the first radii there
_BLOCK = 32  # rows of its inverse at a time
_PASSES = 100  # over each
_MOST_WORK = 1e10  # its rows times the entries of its factor
_LARGEST_EXACT_MATRIX = 40  # lines of a matrix that is tested in rational arithmetic


class Witness(NamedTuple):
    """The claim: moving only the `basis` variables a little from `centre` solves the `square` system, feasibly.

    Its rows may be any polynomials, as many as `basis` has variables.
    """

    centre: Sequence[Rational]
    basis: Sequence[int] = ()
    square: Sequence[Terms] = ()


def exists(model: Model, ranges: Ranges, witness: Witness) -> float | None:
    """How far the feasible point's objective can be from the centre's; None if the claim is not proved.

    The model has no links: `links.near` turns them into rows.
    """
    assert not model.links
    centre, basis = witness.centre, set(witness.basis)
    if any(centre[i].denominator != 1 or i in basis for i in np.flatnonzero(model.integer).tolist()):
        return None
    fixed = {i: value for i, value in enumerate(centre) if i not in basis} if basis else {}
    square = [exact.restricted(row, fixed) for row in witness.square]
    solved = set(map(id, witness.square))
    remainders = {k: row for k, row in enumerate(witness.square) if isinstance(row, Taylor)}
    radii = _enclose(square, centre, witness.basis, remainders)
    if radii is None:
        return None
    if any(isinstance(h, Taylor) and id(h) not in solved and h.remainder(centre, radii) for h in model.equalities):
        return None
    for i, (low, high) in enumerate(ranges):
        radius = exact.rational(radii[i]) if i in radii else 0
        if not low <= centre[i] - radius <= centre[i] + radius <= high:
            return None
    if not all(_semidefinite(matrix, centre, radii) for matrix in model.matrices):
        return None
    if not radii:
        holds = all(exact.evaluate(g, centre) >= 0 for g in model.inequalities)
        return 0.0 if holds and not any(exact.evaluate(h, centre) for h in model.equalities) else None
    equalities = [exact.restricted(h, fixed) for h in model.equalities if id(h) not in solved]
    inequalities = [exact.restricted(g, fixed) for g in model.inequalities if id(g) not in solved]
    unsettled = [g for g in inequalities if not exact.evaluate(g, centre) >= _variation(g, centre, radii)[0]]
    if not _implied(
        [row for k, row in enumerate(square) if k not in remainders], [h for h in equalities if h], unsettled
    ):
        return None
    return _variation(model.objective, centre, radii)[0]


def _enclose(
    square: list[Terms], centre: Sequence[Rational], basis: Sequence[int], remainders: dict[int, Taylor]
) -> dict[int, float] | None:
    """Radii of a box about the centre that holds a zero, by Krawczyk's test; none at all if the centre is one.

    With C near the inverse of J, the map d -> d - C F(centre + d) takes the box into itself if
    |C| |F| + |I - C J| r + |C| R(r) < r, where R bounds the terms of second order and above. Brouwer's theorem
    then gives a fixed point, and C is regular because |I - C J| r < r.
    """
    values = [exact.evaluate(row, centre) for row in square]
    if not any(values) and not any(row.remainder(centre, {}) for row in remainders.values()):
        return {}
    slopes = jacobian(square, centre, basis)
    if len(square) != len(basis) or not is_finite(slopes) or (inverse := _Inverse.of(slopes)) is None:
        return None
    residuals = np.abs(exact.to_floats(values)) + 1e-300
    radii = 2 * inverse.offset(residuals) + _SMALLEST_RADIUS
    for _ in range(inverse.tries):
        box = dict(zip(basis, radii.tolist(), strict=True))
        rest = np.array([_variation(row, centre, box)[1] for row in square])
        rest[list(remainders)] += [row.remainder(centre, box) for row in remainders.values()]
        image = inverse.image(residuals + rest, radii)
        if not np.isfinite(image).all():
            return None
        if (1.01 * image < radii).all():  # sums of positive numbers err by far less than this margin
            return box
        radii = 2 * image + _SMALLEST_RADIUS
    return None


class _Inverse:
    """C, a matrix near the inverse of J. That of a sparse J is formed a few rows at a time, and never held."""

    def __init__(self, slopes: jacobians.Matrix, dense: Floats | None, factor: Any) -> None:
        self._slopes, self._dense, self._factor, self._size = slopes, dense, factor, slopes.shape[0]
        self.tries = _TRIES if factor is None else _SPARSE_TRIES

    @classmethod
    def of(cls, slopes: jacobians.Matrix) -> _Inverse | None:
        if isinstance(slopes, np.ndarray):
            try:
                return cls(slopes, np.linalg.inv(slopes), None)
            except np.linalg.LinAlgError:
                return None
        factor = jacobians.sparse_lu(slopes)
        return (
            cls(slopes, None, factor) if factor is not None and factor.nnz * len(factor.perm_c) < _MOST_WORK else None
        )

    def offset(self, residuals: Floats) -> Floats:
        """About |C| residuals, or more."""
        if self._dense is not None:
            return np.asarray(np.abs(self._dense) @ residuals)
        steps = self._factor.solve(residuals * np.sin(np.arange(self._size) ** 2.0 + 1))
        return np.full(self._size, _OFFSET_MARGIN * np.abs(steps).max())

    def image(self, residuals: Floats, radii: Floats) -> Floats:
        """|C| residuals + |I - C J| radii, with the rounding of J and of C J."""
        residuals = residuals + (self._size + 4) * EPSILON * (abs(self._slopes) @ radii)
        parts, transposed = [], self._slopes.T
        for units, block in self._blocks():
            parts.append(residuals @ np.abs(block) + radii @ np.abs(units - transposed @ block))
        return np.concatenate(parts)

    def _blocks(self) -> Iterator[tuple[Floats, Floats]]:
        """Some rows of I and the same of C, transposed."""
        if self._dense is not None:
            yield np.eye(self._size), self._dense.T
            return
        for start in range(0, self._size, _BLOCK):
            units = np.eye(self._size, min(_BLOCK, self._size - start), -start)
            effort.spend(Work(entries=units.shape[1] * (self._factor.nnz + _PASSES * self._size)))
            yield units, self._factor.solve(units, "T")


def _variation(terms: Terms, centre: Sequence[Rational], radii: dict[int, float]) -> tuple[float, float]:
    """Bounds on how much the polynomial changes in the box, and on the part of that which is not linear."""
    first = second = 0.0
    moves = False
    for monomial, c in terms.items():
        if not radii.keys().isdisjoint(monomial):
            moves, value, slope, rest = True, exact.to_float(abs(c)), 0.0, 0.0
            for i in monomial:
                size, radius = abs(exact.to_float(centre[i])), radii.get(i, 0.0)
                value, slope, rest = (
                    value * size,
                    slope * size + value * radius,
                    rest * (size + radius) + slope * radius,
                )
            first, second = first + slope, second + rest
    if not math.isfinite(first + second):
        return math.inf, math.inf
    return 1.01 * (first + second) + 1e-250 * moves, 1.01 * second + 1e-250 * moves


def _implied(square: list[Terms], equalities: list[Terms], inequalities: list[Terms]) -> bool:
    """Whether each row is a combination of the square system's, plus a constant that satisfies it."""
    if not equalities and not inequalities:
        return True
    rows, targets = list(map(_varying, square)), list(map(_varying, equalities + inequalities))
    if not all(targets) or (used := linear.needed(rows, targets)) is None:
        return False
    monomials = sorted({m for k in used for m in square[k]} | {()}, reverse=True)
    if not linear.is_affordable([square[k] for k in used], len(monomials)):
        return False
    pivots = linear.echelon([square[k] for k in used], monomials)
    rests = (linear.remainder(g, pivots) for g in inequalities)
    return not any(linear.remainder(h, pivots) for h in equalities) and all(
        not any(g) and g.get((), 0) >= 0 for g in rests
    )


def _varying(terms: Terms) -> Terms:
    return {monomial: c for monomial, c in terms.items() if monomial}


def _semidefinite(matrix: Matrix, centre: Sequence[Rational], radii: dict[int, float]) -> bool:
    values = [[exact.evaluate(entry, centre) for entry in row] for row in matrix]
    error = max(sum(_variation(entry, centre, radii)[0] for entry in row) for row in matrix)
    rounded = np.array([exact.to_floats(row) for row in values])
    if not np.isfinite(rounded).all():
        return False
    noise = 10 * len(matrix) * EPSILON * float(np.linalg.norm(rounded)) + 1e-250
    least = float(np.linalg.eigvalsh(rounded)[0])
    if abs(least - 1.01 * error) > noise or len(matrix) > _LARGEST_EXACT_MATRIX:
        return least - 1.01 * error > noise
    shift = exact.rational(1.01 * error)
    return linear.is_semidefinite([[c - shift * (i == j) for j, c in enumerate(row)] for i, row in enumerate(values)])
