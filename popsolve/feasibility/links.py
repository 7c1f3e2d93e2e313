"""Links near a point: as polynomial rows with a rigorous remainder, and evaluated in balls."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from popsolve.algebra import balls, exact
from popsolve.algebra.exact import Monomial, Rational, Terms
from popsolve.algebra.functions import ABS
from popsolve.algebra.tape import Link
from popsolve.presolve.links import affine_parts, algebraic_rows, definitions
from popsolve.presolve.model import Model, Ranges

_ALGEBRAIC_DEGREE = 4  # up to which a power is stated as polynomial rows


class Taylor(dict[Monomial, Rational]):
    """The row value - (Taylor's quadratic of the function). The link holds where this equals the remainder."""

    def __init__(self, link: Link, origin: Rational, coefficients: list[tuple[Rational, float]]) -> None:
        self.link, self._origin, self._errors = link, origin, [error for _, error in coefficients]
        step, fitted = exact.add(link.argument, exact.affine(-origin)), Terms()
        for c, _ in reversed(coefficients):
            fitted = exact.add(exact.multiply(fitted, step), exact.affine(c))
        super().__init__(exact.add(link.value, exact.scaled(fitted, -1)))

    def remainder(self, centre: Sequence[Rational], radii: dict[int, float]) -> float:
        """A bound on its size in the box; infinite unless the function is smooth there."""
        i, slope, _ = affine_parts(self.link.argument)
        moved = abs(exact.evaluate(self.link.argument, centre) - self._origin)
        radius = exact.round_up(moved + abs(slope) * exact.rational(radii.get(i, 0.0) if i is not None else 0.0))
        if not radius:
            return self._errors[0]
        with balls.precision():
            found = balls.series(self.link.function, balls.ball(self._origin, radius), 4) if radius < 1 else None
            third = math.inf if found is None else float(found[3].abs_upper())
        return 1.01 * (sum(error * radius**k for k, error in enumerate(self._errors)) + third * radius**3) + 1e-250


def near(model: Model, point: Sequence[Rational]) -> Model | None:
    """Without links. Its feasible points are the model's, up to the remainders. None if a function is undefined."""
    equalities, inequalities = list(model.equalities), list(model.inequalities)
    for link in model.links:
        t = exact.evaluate(link.argument, point)
        rows, known = algebraic_rows(link, _ALGEBRAIC_DEGREE), balls.exactly(link.function, t)
        if link.function is ABS:
            signed = exact.scaled(link.argument, 1 if t >= 0 else -1)
            rows = [exact.add(link.value, exact.scaled(signed, -1))], [signed]
        elif rows is None and known is not None and t == link.function.lowest:
            rows = [exact.add(link.value, exact.affine(-known)), link.argument], []
        elif rows is None:
            with balls.precision():
                parts = [balls.split(c) for c in balls.series(link.function, balls.ball(t), 3) or []]
            if not parts or None in parts:
                return None
            parts[0] = parts[0] if known is None else (known, 0.0)
            rows = [Taylor(link, t, [part for part in parts if part])], []
        equalities += rows[0]
        inequalities += rows[1]
    return replace(model, equalities=equalities, inequalities=inequalities, links=[])


def holds_in_balls(model: Model, ranges: Ranges, point: Sequence[Rational]) -> float | None:
    """As `existence.exists`, for a point whose nodes follow from the other variables and meet no row exactly."""
    defined, rest = definitions(model)
    if model.matrices or any(
        not defined.keys().isdisjoint(exact.support(h)) or exact.evaluate(h, point) for h in rest.equalities
    ):
        return None
    if not all(
        low <= x <= high and (x.denominator == 1 or not whole)
        for x, (low, high), whole in zip(point, ranges, model.integer, strict=True)
    ):
        return None
    with balls.precision():
        values = [balls.ball(x) for x in point]

        def at(terms: Terms) -> Any:
            return sum(
                (math.prod((values[i] for i in m), start=balls.ball(c)) for m, c in terms.items()), balls.ball(0)
            )

        for i, rule in defined.items():
            if not isinstance(rule, Link):
                values[i] = at(rule)
            elif (
                found := [abs(at(rule.argument))]
                if rule.function is ABS
                else balls.series(rule.function, at(rule.argument), 1)
            ):
                values[i] = (found[0] - balls.ball(rule.value.get((), 0))) / balls.ball(rule.value[(i,)])
            else:
                return None
            low, high = ranges[i]
            inside = (low == -math.inf or values[i] >= balls.ball(low)) and (
                high == math.inf or values[i] <= balls.ball(high)
            )
            if model.integer[i] or not inside:
                return None
        for g in rest.inequalities:
            if not (exact.evaluate(g, point) >= 0 if defined.keys().isdisjoint(exact.support(g)) else at(g) >= 0):
                return None
        error = float((at(model.objective) - balls.ball(exact.evaluate(model.objective, point))).abs_upper())
    return 1.01 * error if error < math.inf else None
