"""From the state of a search to a Result, in the user's variables and sense."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from functools import lru_cache

import numpy as np

from popsolve.algebra import exact
from popsolve.bounds.sos.attempt import Attempt
from popsolve.errors import Contradiction
from popsolve.feasibility.evidence import Curve
from popsolve.modelling.problem import Problem
from popsolve.options import Options
from popsolve.presolve.reduce import Presolved
from popsolve.relax.plan import half, weight_degree
from popsolve.result import RelaxationInfo, Result, Seconds, SolverInfo, Status, Step, StopReason, Structure
from popsolve.search.state import Search
from popsolve.search.trees.driver import BRANCHING

_NAMES = 12  # of variables, that a result lists
_ROUNDING = 1e-15  # relative
_NODES = re.compile(r"\d+ nodes")
_AS_GOOD = 1e-5  # relative: a verified bound this close to a numerical one is reported in its place


def first_result(problem: Problem, options: Options) -> Result:
    """What a problem is worth as soon as it has been read."""
    bound = None if options.no_solve else problem._crude_bound
    return Result(
        problem.name,
        problem.file,
        problem.sense,
        "unknown" if bound is None else "bound_only",
        "interrupted",
        bound=bound,
        verified=bound is not None,
        size=problem.size,
        notes=list(problem.warnings),
        options=options.changed(),
        warnings=list(problem.warnings),
        variables=[variable.name for variable in problem.variables[:_NAMES]],
    )


def _check(sign: int, objective: float, bound: float) -> None:
    """In the user's terms, where the objective may be that of the rounded point, and the bound that of the terms."""
    if sign * (objective - bound) < -_ROUNDING * abs(bound) - 1e-300:
        raise Contradiction(f"the verified solution has the objective {objective!r}, past the verified bound {bound!r}")


class Summary:
    def __init__(self, search: Search) -> None:
        self.search = search
        self.confined = self.presolved.confined
        self.steps: list[Step] = []
        self._history: list[tuple[float, float | None, float | None]] = []
        self._describe = lru_cache(maxsize=1)(self._relaxation)

    @property
    def presolved(self) -> Presolved:
        assert self.search.form is not None
        return self.search.form

    @property
    def shown_form(self) -> Presolved:
        return self.search.journal.shown_form or self.presolved

    @property
    def names(self) -> list[str]:
        """Of the variables of the relaxation that is shown."""
        form = self.shown_form
        return [form.names[k] for k in form.origins]

    def record(self, action: str, order: int | None, own: float = math.inf) -> None:
        """A tree keeps one line, which moves to the end whenever it grows."""
        now = self.result("interrupted", brief=True)
        if action.startswith(BRANCHING):
            self.steps = [step for step in self.steps if _NODES.sub("", step.action) != _NODES.sub("", action)]
        own_bound = self.presolved.sign * own if math.isfinite(own) else None
        self.steps.append(Step(action, now.bound, now.objective, now.seconds.total, order, own_bound))
        if not self._history or self._history[-1][1:] != (now.bound, now.objective):
            self._history.append((now.seconds.total, now.bound, now.objective))

    def result(self, stop: StopReason | None = None, brief: bool = False) -> Result:
        """`stop` is why the work would end here, unless the answer is already complete."""
        search, problem, sign = self.search, self.presolved.problem, self.presolved.sign
        options, seconds = search.options, search.context.seconds
        points = [] if options.no_solve else search.known.points[: 1 if search.journal.continuum else None]
        solutions = [point.solution for point in points if point.solution is not None]
        low, verified = self._bound()
        trivial = options.no_solve or (not problem.objective.written and not solutions)
        bound = sign * low + 0.0 if math.isfinite(low) and not trivial else None
        inside, bound = (bound, None) if self.confined else (None, bound)
        if bound is None and not (trivial or self.confined or search.known.seems_infeasible):
            bound, verified = problem._crude_bound, verified or problem._crude_bound is not None
        elif bound is not None and (crude := problem._crude_bound) is not None and sign * crude > sign * bound:
            bound, verified = crude, True
        objective = solutions[0].objective if solutions else None
        if solutions and verified and solutions[0].verified and bound is not None:
            _check(sign, solutions[0].objective, bound)
        verified &= not (solutions and (search.known.infeasible or self.presolved.contradiction))
        gap = None if objective is None or bound is None else abs(objective - bound) / max(1.0, abs(objective))
        status: Status = "unknown" if bound is None else "bound_only"
        if solutions:
            status = "optimal" if gap is not None and gap <= options.gap else "feasible"
        elif search.known.seems_infeasible and (search.known.infeasible or not options.verified) and not self.confined:
            status = "infeasible"
        curve = curve_text = None
        if search.known.curve is not None and solutions and not self.confined:
            status, bound, gap = "unbounded", None, None
            curve, curve_text = self._curve(search.known.curve)
        if status in ("infeasible", "unbounded"):
            stop = "proved"
        elif status == "optimal" and stop != "interrupted":
            stop = "gap_closed"
        relaxation, structure = (
            (None, None) if brief or search.journal.shown is None else self._describe(search.journal.shown)
        )
        return Result(
            problem.name,
            problem.file,
            problem.sense,
            status,
            stop or "order_reached",
            objective,
            bound,
            gap,
            verified and (bound is not None or status == "infeasible"),
            solutions,
            search.known.complete and status == "optimal" and not search.journal.continuum,
            problem.size,
            relaxation,
            self._solver(),
            Seconds(0.0, seconds["build"], seconds["solve"], seconds["refine"], search.context.elapsed),
            steps=list(self.steps),
            notes=[*problem.warnings, *search.journal.notes],
            curve=curve,
            curve_text=curve_text,
            options=options.changed(),
            bound_within_radius=inside,
            system=not problem.objective.written,
            structure=structure,
            warnings=list(problem.warnings),
            variables=[variable.name for variable in problem.variables[:_NAMES]],
            history=[] if brief else list(self._history),
        )

    def _bound(self) -> tuple[float, bool]:
        """The verified bound, unless only the numerical one closes the gap or it is much the better."""
        search = self.search
        proved, best = search.known.dual_bound, min(search.known.numerical_bound, search.known.primal_bound)
        if proved >= best or search.closes(proved) or search.options.verified:
            return proved, True
        near = math.isfinite(best) and best - proved <= _AS_GOOD * max(1.0, abs(best))
        return (proved, True) if near and not search.closes(best) else (best, False)

    def _solver(self) -> SolverInfo | None:
        solution = self.search.journal.shown.solution if self.search.journal.shown else None
        if solution is None:
            return None
        residuals = (solution.primal_residual, solution.dual_residual)
        return SolverInfo(
            solution.engine, solution.status, solution.iterations, self.search.options.solver_tolerance, *residuals
        )

    def _relaxation(self, attempt: Attempt) -> tuple[RelaxationInfo, Structure]:
        design, lmi, moments = attempt.design, attempt.lmi, attempt.moments
        kind = "sparse" if design.hierarchy.kind == "lean" else design.hierarchy.kind
        cliques = design.plan.cliques
        names = self.names
        structure = Structure([[names[design.scaled.origins[i]] for i in clique] for clique in cliques], [])
        counts = attempt.refused or design.cost
        info = RelaxationInfo(kind, design.hierarchy.order, None, counts.moments, counts.blocks, counts.largest_block)
        info = replace(info, cliques=len(cliques), largest_clique=max(map(len, cliques), default=0))
        if lmi is None:
            return info, structure
        sizes = [size for count, size in lmi.stacks if size > 1 for _ in range(count)]
        scale, offset = self.units(attempt)
        value = attempt.value
        info = replace(
            info,
            value=value if value is None or attempt.substitute else self.presolved.sign * value + 0.0,
            moments=lmi.m,
            blocks=len(sizes),
            largest_block=max(sizes, default=min(1, len(lmi.index))),
            mean_block=sum(sizes) / max(1, len(sizes)),
            linear_rows=sum(count for count, size in lmi.stacks if size == 1),
            equalities=lmi.equalities.rank,
            columns=len(lmi.index),
            nonzeros=int(np.diff(lmi.matrix.indptr)[lmi.index].sum()),
            scale=scale,
            offset=offset,
        )
        if moments is None or not cliques:
            return info, structure
        tolerance = self.search.options.rank_tolerance
        step = max([1, *(half(weight_degree(part.weight)) for part in design.plan.blocks + design.plan.equalities)])
        widest = max(moments.families, key=lambda family: family.variables.shape[1])
        spectra = [values[0].tolist() for values in widest.spectra[1:] if np.isfinite(values[0]).all()]
        info = replace(info, ranks=moments.ranks(tolerance) or None, flat=moments.flat(tolerance, step))
        return info, replace(structure, singular_values=spectra)

    def units(self, attempt: Attempt) -> tuple[float, float]:
        """The relaxation's value is scale * (the least cost of its LMI) + offset."""
        assert attempt.lmi is not None
        if attempt.substitute:
            return 1.0, attempt.lmi.offset
        sign = self.presolved.sign
        return sign * exact.to_float(attempt.design.scaled.scale), sign * attempt.unscaled(attempt.lmi.offset) + 0.0

    def _curve(self, curve: Curve) -> tuple[dict[str, list[float]] | None, dict[str, str]]:
        """The coefficients, if it is polynomial, and the text."""
        from popsolve.algebra.germs import along

        form = self.presolved
        paths = {
            v.name: along(image, curve.variables) for v, image in zip(form.problem.variables, form.images, strict=False)
        }
        lists = {name: x.coefficients for name, x in paths.items()}
        numbers = {name: exact.to_floats(c or [0]).tolist() for name, c in lists.items() if c is not None}
        return numbers if len(numbers) == len(paths) else None, {name: str(x) for name, x in paths.items()}
