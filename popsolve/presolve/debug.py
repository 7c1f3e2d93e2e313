"""The debug solution: a feasible point that no step may cut off. The first step that does is named in an error."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from popsolve.algebra import balls, exact
from popsolve.algebra.arrays import Box, Floats, Mask
from popsolve.algebra.exact import Rational, Terms
from popsolve.algebra.graph import variation
from popsolve.errors import Contradiction

if TYPE_CHECKING:
    from popsolve.presolve.model import Model

_ROUNDING = 1e-14  # relative: what the checks allow for their own floats
_UNKNOWN = 1e30  # the error of a quotient whose denominator may be 0
_THIN = 4  # a side up to so many errors wide holds the point if it meets it


@dataclass(frozen=True, eq=False)
class DebugSolution:
    """In the variables of one model. An exactly feasible point lies within `errors` of `values`."""

    values: Sequence[Rational]
    errors: Sequence[float]

    @cached_property
    def x(self) -> Floats:
        return np.asarray(exact.to_floats(self.values))

    @cached_property
    def radii(self) -> Floats:
        """About `x`."""
        rounded = np.array([value != near for value, near in zip(self.values, self.x.tolist(), strict=True)], bool)
        return np.asarray(np.array(self.errors, float) + _ROUNDING * np.abs(self.x) * rounded + 1e-300 * rounded)

    def kept(self, variables: Iterable[int]) -> DebugSolution:
        variables = list(variables)
        return DebugSolution([self.values[i] for i in variables], [self.errors[i] for i in variables])

    def moved(self, axes: Mapping[int, tuple[Rational, Rational]]) -> DebugSolution:
        """In t, where x = centre + unit * t for these variables."""
        values, errors = list(self.values), list(self.errors)
        for i, (centre, unit) in axes.items():
            values[i], errors[i] = (values[i] - centre) / unit, errors[i] / abs(exact.to_float(unit))
        return DebugSolution(values, errors)

    def extended(self, definitions: Iterable[Terms]) -> DebugSolution:
        """With further variables."""
        added = list(map(self.at, definitions))
        return DebugSolution([*self.values, *(v for v, _ in added)], [*self.errors, *(e for _, e in added)])

    def with_quotient(self, numerator: Terms, denominator: Terms) -> DebugSolution:
        """With a further variable. The denominator is not negative, and where it is 0 so is the numerator."""
        (top, top_error), (bottom, bottom_error) = self.at(numerator), self.at(denominator)
        value, room = top / bottom if bottom > 0 else exact.ZERO, exact.to_float(bottom) - bottom_error
        error = (top_error + exact.to_float(value) * bottom_error) / room if room > 0 else _UNKNOWN * bool(bottom_error)
        return DebugSolution([*self.values, value], [*self.errors, error])

    def at(self, terms: Terms) -> tuple[Rational, float]:
        """The value, and a bound on its error."""
        return exact.evaluate(terms, self.values), variation(terms, self.values, self.errors)

    def ceiling(self, terms: Terms) -> float:
        value, error = self.at(terms)
        return exact.round_up(value) + error

    def lies_in(self, lower: Floats, upper: Floats) -> Mask:
        """For each box. The variables go along the first axis."""
        x, radii = (part.reshape(-1, *[1] * (lower.ndim - 1)) for part in (self.x, self.radii))
        thin = (upper - lower <= _THIN * radii) & (lower <= x + radii) & (x - radii <= upper)
        return np.asarray((((lower <= x) & (x <= upper)) | thin).all(axis=0))

    def missed_by(self, lower: Floats, upper: Floats) -> Mask:
        """For each variable of each box."""
        x, radii = (part.reshape(-1, *[1] * (lower.ndim - 1)) for part in (self.x, self.radii))
        return np.asarray((lower > x + radii) | (upper < x - radii))


def cut_off(step: str, detail: str) -> NoReturn:
    raise Contradiction(f"the debug solution is cut off by {step}: {detail}")


def check_box(step: str, model: Model, box: Box | None, cutoff: float = math.inf) -> None:
    """The box is to hold every feasible point whose objective is at most the cutoff."""
    solution = model.debug
    if solution is None or model.debug_objective > cutoff:
        return
    if box is None:
        cut_off(step, "no point is left")
    for i in np.flatnonzero(solution.missed_by(*box))[:1]:
        cut_off(step, f"variable {i} is {solution.x[i]}, outside [{box[0][i]}, {box[1][i]}]")


def check_bound(step: str, model: Model, bound: float) -> None:
    if bound > (value := model.debug_objective):
        cut_off(step, f"the dual bound {bound} exceeds its objective {value}")


def check_model(step: str, model: Model, ceiling: float = math.inf, slacks: Sequence[float] = ()) -> None:
    """The point is to be feasible, with an objective of at most the ceiling. Equalities hold to within their slacks."""
    solution = model.debug
    if solution is None:
        return
    check_box(step, model, (model.lower, model.upper))
    value, error = solution.at(model.objective)
    if exact.round_down(value) - error > ceiling:
        cut_off(step, f"its objective rises from {ceiling} to {exact.to_float(value)}")
    for k, g in enumerate(model.inequalities):
        if (value := solution.ceiling(g)) < 0:
            cut_off(step, f"inequality {k} has the value {value}")
    for k, h in enumerate(model.equalities):
        value, error = solution.at(h)
        if abs(value) > error + (slacks[k] if slacks else 0.0):
            cut_off(step, f"equality {k} has the value {exact.to_float(value)}")
    for k, matrix in enumerate(model.matrices):
        values, errors = np.array([[list(map(float, solution.at(entry))) for entry in row] for row in matrix]).T
        if (least := np.linalg.eigvalsh(values)[0]) < -errors.sum() - _ROUNDING * np.abs(values).sum():
            cut_off(step, f"matrix {k} has the eigenvalue {least}")
    for function, result, argument in model.links:
        (t, radius), (y, error) = solution.at(argument), solution.at(result)
        if (true := balls.value(function, t)) is None and not radius:
            cut_off(step, f"{function} is not defined at {exact.to_float(t)}")
        if true is not None and abs(true - y) > 2 * (error + balls.variation(function, t, true, radius)):
            cut_off(step, f"{function} has the value {exact.to_float(true)}, not {exact.to_float(y)}")
