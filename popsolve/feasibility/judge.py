"""From a guess to the evidence of a point: refined and proved on the model, then tested on the problem as written."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.derivatives import Functions
from popsolve.algebra.exact import Rational
from popsolve.algebra.graph import Undefined
from popsolve.effort import Work
from popsolve.feasibility.evaluation import Evaluation, as_solution
from popsolve.feasibility.evidence import Curve, Point
from popsolve.feasibility.refinement import LARGE, Refined, Refiner
from popsolve.options import Options
from popsolve.presolve.frame import reframed
from popsolve.presolve.links import as_polynomial
from popsolve.presolve.model import Model
from popsolve.presolve.reduce import Presolved
from popsolve.presolve.units import centred

if TYPE_CHECKING:
    from popsolve.algebra.germs import Germ

ROUNDING = 1e-13  # a point that misses a row by more is approximate
_CONSISTENT = 1e-22  # so is one that misses by more than this, unless the row's decimals could explain it
_LARGE_ROUNDING = 1e-10  # what the floats of a large point may miss by, if its exact values are consistent
_SHARE_OF_GAP = 0.1  # within which the objective of a verified point is known
_PASSES_A_TERM = 20  # of proving a point
_TERMS_A_LINK = 20  # that a link counts as there
_ALGEBRAIC_DEGREE = 4  # up to which a curve's powers are stated as polynomial rows


class Judge:
    """Without a `form`, the model stands for no whole problem, and its points are judged on it alone."""

    def __init__(self, model: Model, form: Presolved | None, options: Options) -> None:
        self.model, self._form, self._options = model, form, options
        self.ranges = form.ranges if form else model.ranges()
        self.defers = model.n > LARGE  # so costly are its proofs that only a point which has stood a while gets one
        self._refiner = Refiner(model, self.ranges, form.listed if form else {})

    @cached_property
    def work(self) -> Work:
        """Of judging one point."""
        return Work(terms=_PASSES_A_TERM * (self.model.size + _TERMS_A_LINK * len(self.model.links)))

    def point(self, start: Sequence[Rational], deadline: float, source: str, proving: bool = True) -> Point | None:
        """The feasible point next to this one, if there is any. Unless `proving`, a proof that takes work is left."""
        effort.spend(self.work)
        return self._stated(self._refiner.refine(start, deadline, proving), source)

    def carried(self, point: Point, form: Presolved, deadline: float) -> Point:
        """A point of another form. One that is not verified there gets another try here."""
        assert self._form is not None and point.model is form.model and self._form.states_the_same(form)
        place = self._form.locate(form.restore(point.exact))
        proved = None if point.verified or self.defers else self.point(place, deadline, point.source)
        if proved is not None and proved.verified:
            return proved
        x = np.clip(exact.to_floats(place), self.model.lower, self.model.upper)
        return replace(point, model=self.model, x=x, exact=place)

    def curve(self, variables: list[Germ]) -> Curve | None:
        from popsolve.feasibility.curves import prove

        model, rounded = (
            as_polynomial(self.model, _ALGEBRAIC_DEGREE),
            bool(self._form and self._form.problem.graph.rounded),
        )
        proved = model and prove(model, self.ranges, variables, rounded)
        start = proved and self._stated(Refined([x.at_zero() for x in proved], 0.0), "an unbounded curve")
        return Curve(proved, start) if proved and start and start.verified else None

    def _stated(self, refined: Refined, source: str) -> Point | None:
        form, options, error = self._form, self._options, refined.objective_error
        value = exact.evaluate(self.model.objective, refined.point) + exact.rational(min(error or 0, 1e300))
        objective = exact.to_float(value)
        if not math.isfinite(objective) or refined.distance == math.inf:
            return None
        proved = error is not None and error <= max(_SHARE_OF_GAP * options.gap, 1e-16) * max(1.0, abs(objective))
        verified, solution = proved and not (form and form.contradiction), None
        approximate = not proved and refined.distance > ROUNDING
        if form is not None:
            values = form.restore(refined.point)
            solution = as_solution(form.problem, values, form.sign * objective, verified, options.feasibility_tolerance)
            if solution is None:
                return None
            if not verified:
                at = _evaluation(form, values)
                if at is None or at.is_beside_a_pole(refined.distance) or not at.is_near(options.feasibility_tolerance):
                    return None
                unexplained = refined.distance > _CONSISTENT and not at.has_loose_row(options.feasibility_tolerance)
                rounding = _LARGE_ROUNDING if self.defers and refined.distance <= _CONSISTENT else ROUNDING
                approximate |= solution.violation > rounding or (not proved and unexplained)
        x = exact.to_floats(refined.point)
        point = Point(self.model, x, refined.point, objective, verified, approximate, solution, source)
        return point if not approximate or self._holds_up_close(point) else None

    def _holds_up_close(self, point: Point) -> bool:
        """Far from the origin, a row's own size would excuse any miss. So it must also hold with the origin nearby."""
        frame = centred(self.model, (self.model.lower, self.model.upper), point.x, guessed=True)
        model = self.model if frame is None else reframed(self.model, self.ranges, frame)
        place = point.x if frame is None else exact.to_floats(frame.inward(point.exact))
        values, sizes = Functions([*model.inequalities, *model.equalities], model.n).measure(place)
        values[: len(model.inequalities)] = np.minimum(values[: len(model.inequalities)], 0.0)
        return bool((np.abs(values) <= self._options.feasibility_tolerance * np.maximum(sizes, 1.0)).all())


def _evaluation(form: Presolved, values: Sequence[Rational]) -> Evaluation | None:
    """At the refined point itself; or at its floats, where that lies just outside a domain."""
    with contextlib.suppress(Undefined):
        return Evaluation(form.problem, exact.to_floats(values).tolist(), values)
    return Evaluation.nearby(form.problem, exact.to_floats(values).tolist())
