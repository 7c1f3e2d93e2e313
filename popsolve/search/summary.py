"""From the state of a search to a Result, in the user's variables and sense."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from popsolve.algebra import exact
from popsolve.presolve.reduce import Presolved
from popsolve.relax.plan import half, weight_degree
from popsolve.result import RelaxationInfo, Result, Seconds, SolverInfo, Status, Step, StopReason, Structure
from popsolve.search.attempt import Attempt
from popsolve.search.state import Search
from popsolve.search.tree import BRANCHING

_AS_GOOD = 1e-5  # relative: a verified bound this close to a numerical one is reported in its place


class Summary:
    def __init__(self, presolved: Presolved, search: Search) -> None:
        self.presolved, self.search = presolved, search
        self.names = [presolved.problem.variables[k].name for k in presolved.origins()]
        self.steps: list[Step] = []
        self.confined = False  # to a radius that may leave out better points
        self._describe = lru_cache(maxsize=1)(self._relaxation)

    def record(self, action: str, order: int | None) -> None:
        """A tree keeps one line, which moves to the end whenever it grows."""
        now = self.result("interrupted", brief=True)
        if action.startswith(BRANCHING):
            self.steps = [step for step in self.steps if step.action.split(",")[0] != action.split(",")[0]]
        self.steps.append(Step(action, now.bound, now.objective, now.seconds.total, order))

    def result(self, stop: StopReason | None = None, brief: bool = False) -> Result:
        """`stop` is why the work would end here, unless the answer is already complete."""
        search, problem, sign = self.search, self.presolved.problem, self.presolved.sign
        options, seconds = search.options, search.context.seconds
        points = [] if options.no_solve else search.known.points[: 1 if search.journal.continuum else None]
        solutions = [point.solution for point in points if point.solution is not None]
        low, verified = self._bound()
        trivial = options.no_solve or (search.constant and not solutions)
        bound = sign * low + 0.0 if math.isfinite(low) and not trivial else None
        inside, bound = (bound, None) if self.confined else (None, bound)
        objective = solutions[0].objective if solutions else None
        gap = None if objective is None or bound is None else abs(objective - bound) / max(1.0, abs(objective))
        status: Status = "unknown" if bound is None else "bound_only"
        if solutions:
            status = "optimal" if gap is not None and gap <= options.gap else "feasible"
        elif search.known.empty and not self.confined:
            status = "infeasible"
        curve = None
        if search.known.curve is not None and solutions and not self.confined:
            status, bound, gap, curve = "unbounded", None, None, self._curve(search.known.curve.coefficients)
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
            notes=list(search.journal.notes),
            curve=curve,
            options=options.changed(),
            bound_within_radius=inside,
            system=not problem.objective.terms,
            structure=structure,
        )

    def _bound(self) -> tuple[float, bool]:
        """The verified bound, unless only the numerical one closes the gap or it is much the better."""
        search = self.search
        safe, best = (min(b, search.known.value) for b in search.known.bound)
        if safe == best or search.known.value - safe <= search.tolerance:
            return safe, True
        near = math.isfinite(best) and best - safe <= _AS_GOOD * max(1.0, abs(best))
        return (safe, True) if near and not search.closed else (best, False)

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
        structure = Structure([[self.names[design.scaled.origins[i]] for i in clique] for clique in cliques], [])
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

    def _curve(self, curve: list[list[exact.Rational]]) -> dict[str, list[float]]:
        along = exact.Substitution({i: {(0,) * k: c for k, c in enumerate(x) if c} for i, x in enumerate(curve)})
        paths = zip(self.presolved.problem.variables, map(along, self.presolved.images), strict=True)
        return {v.name: [exact.to_float(x.get((0,) * k, 0)) for k in range(exact.degree(x) + 1)] for v, x in paths}
