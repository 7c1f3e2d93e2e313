"""From the problem as written to a model, by exact steps that change neither its optimum nor its relaxations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Rational, Terms
from popsolve.algebra.expansion import Expansion, View
from popsolve.algebra.formula import Formula
from popsolve.algebra.graph import Graph, Sum, Undefined
from popsolve.algebra.tape import Link
from popsolve.modelling.problem import Problem
from popsolve.presolve import debug
from popsolve.presolve.align import align, minimise_out
from popsolve.presolve.discrete import find_two_valued, spins_to_bits
from popsolve.presolve.faces import without_zero_lines
from popsolve.presolve.frame import Frame, reframed
from popsolve.presolve.model import FAR_INTEGER, Model, Ranges, rounded_outward
from popsolve.presolve.objective import eliminate_objective
from popsolve.presolve.rewrite import Rewritten, rewrite
from popsolve.presolve.substitute import (
    Images,
    cancel_terms,
    drop_contradictions,
    fix_variables,
    pair_inequalities,
    round_sides,
)

_LONGEST_NAME = 40  # characters


@dataclass(frozen=True, eq=False)
class Presolved:
    """One form of a problem. Its *sources* are the problem's variables, and then the `nodes` that it keeps."""

    rewritten: Rewritten  # which all forms of one search share
    nodes: list[int]
    model: Model
    images: list[Terms]  # each source, as a polynomial in the model's variables
    contradiction: bool = False  # a row is false whatever the variables are, and was left out
    guessed: bool = False  # its units come from the coefficients alone
    minimised: bool = False  # some images are only the best values of their sources
    confined: bool = False  # to a radius that may leave out better points

    @property
    def problem(self) -> Problem:
        return self.rewritten.problem

    @property
    def graph(self) -> Graph:
        return self.rewritten.graph

    @property
    def sign(self) -> int:
        """The user's objective is this times the model's."""
        return 1 if self.problem.sense == "min" else -1

    @cached_property
    def sources(self) -> list[int]:
        """Their numbers in the graph."""
        return [*range(len(self.problem.variables)), *self.nodes]

    def states_the_same(self, other: Presolved) -> bool:
        """Whether both have one optimum, and mean the same by each source."""
        return self.rewritten is other.rewritten and self.confined == other.confined

    def variable_from(self, i: int, source: Terms) -> Terms:
        """A variable of the model, where its origin is this polynomial."""
        image = self.images[self.origins[i]]
        return exact.scaled(exact.add(source, exact.affine(-image.get((), 0))), 1 / image[(i,)])

    def with_rows_of(self, extended: Model, other: Presolved) -> Model:
        """Its model with the inequalities that `extended` adds to that of another form, which has no nodes."""
        if not (rows := extended.inequalities[len(other.model.inequalities) :]):
            return self.model
        variables = exact.Substitution({i: other.variable_from(i, self.images[k]) for i, k in enumerate(other.origins)})
        model = replace(self.model, inequalities=self.model.inequalities + list(map(variables, rows)))
        if extended.debug is not None:
            declared = extended.debug.extended(other.images).kept(range(extended.n, extended.n + len(other.images)))
            sources = replace(self.rewritten, debug=declared).debug_solution(self.nodes)[0].kept(self.origins)
            axes = {i: (self.images[k].get((), 0), self.images[k][(i,)]) for i, k in enumerate(self.origins)}
            model = replace(model, debug=sources.moved(axes))
        return model

    @cached_property
    def names(self) -> list[str]:
        """Of the sources. A node is named by its formula, if that is short."""
        names = [variable.name for variable in self.problem.variables]
        graph = self.graph

        def name(number: int, node: int) -> str:
            simple = len(graph.definitions[node]) <= 4 and len(graph.below([graph.definitions[node]])) <= 2
            text = " ".join(Formula({(node,): 1}, graph).words(names, "{}^{}".format)) if simple else ""
            return text if 0 < len(text) <= _LONGEST_NAME else f"(subexpression {number})"

        return names + [name(*numbered) for numbered in enumerate(self.nodes, 1)]

    @cached_property
    def origins(self) -> list[int]:
        """For each variable of the model, a source that is an affine function of it alone."""
        origins = [0] * self.model.n
        for k in sorted(range(len(self.images)), key=lambda k: (k != self.problem.objective_variable, -k)):
            if (i := _alone(self.images[k])) is not None:
                origins[i] = k
        return origins

    @cached_property
    def ranges(self) -> Ranges:
        """Of the model's variables, exactly."""
        ranges = self.model.ranges()
        for ends, image in zip(self.rewritten.ranges, self.images, strict=False):
            if ends != (-math.inf, math.inf) and (i := _alone(image)) is not None:
                low, high = _preimage(image, i, ends)
                ranges[i] = max(low, ranges[i][0]), min(high, ranges[i][1])
        return ranges

    @cached_property
    def listed(self) -> dict[int, list[Rational]]:
        """The values of those variables that may take only a few."""
        return {
            i: [(value - image.get((), 0)) / image[(i,)] for value in variable.values]
            for variable, image in zip(self.problem.variables, self.images, strict=False)
            if variable.values and (i := _alone(image)) is not None
        }

    def restore(self, point: Sequence[Rational]) -> list[Rational]:
        """The problem's variables at a point of the model."""
        return [exact.evaluate(image, point) for image in self.images[: len(self.problem.variables)]]

    def locate(self, values: Sequence[Rational]) -> list[Rational]:
        """The point of the model where the problem's variables have these values."""
        try:
            known = self.graph.values([{(node,): 1} for node in self.nodes], values)
        except Undefined:  # it can still serve as a start
            known = dict.fromkeys(self.nodes, 0)
        sources = [*values, *(known[node] for node in self.nodes)]
        return [(sources[k] - self.images[k].get((), 0)) / self.images[k][(i,)] for i, k in enumerate(self.origins)]

    def start(self) -> Floats:
        """The file's starting levels; where it has none, as near to 0 as the bounds allow."""
        levels = [
            min(max(variable.start or 0.0, variable.lower), variable.upper) for variable in self.problem.variables
        ]
        if not any(levels) and not self.nodes and not any(() in image for image in self.images):
            return np.clip(0.0, self.model.lower, self.model.upper)
        point = self.locate(exact.rationals(level if math.isfinite(level) else 0.0 for level in levels))
        return np.clip(np.nan_to_num(exact.to_floats(point)), self.model.lower, self.model.upper)

    def after(self, name: str, model: Model, step: Images) -> Presolved:
        """`name` is the step's, for the debug solution."""
        debug.check_model(name, model, self.model.debug_objective)
        substitute = exact.Substitution(step)
        return replace(self, model=model, images=list(map(substitute, self.images)) if step else self.images)

    def reframed(self, frame: Frame) -> Presolved:
        return self.after("a change of origin and units", reframed(self.model, self.ranges, frame), frame.images)

    def aligned(self) -> Presolved | None:
        """None if nothing would change."""
        model, step = align(self.model, {i for i, k in enumerate(self.origins) if k >= len(self.problem.variables)})
        form = self.after("the aggregation of free variables", model, step)
        model, best = minimise_out(model)
        form = replace(form.after("minimising out a free variable", model, best), minimised=bool(best))
        return form.consistent() if step or best else None

    def consistent(self) -> Presolved:
        model, found = drop_contradictions(self.model)
        return replace(self, model=model, contradiction=self.contradiction or found)


def presolve(
    problem: Problem, plain: bool = False, view: View = "expanded", solution: debug.DebugSolution | None = None
) -> Presolved:
    return form_of(rewrite(problem, plain, solution), plain, view)


def form_of(rewritten: Rewritten, plain: bool = False, view: View = "expanded") -> Presolved:
    """Only the expanded view keeps the rows as they were written, and so the values of the papers' relaxations."""
    problem, form = rewritten.problem, _as_model(rewritten, view)
    if (z := problem.objective_variable) is not None and form.images[z] == {(z,): 1}:
        step = eliminate_objective(form.model, z, rewritten.ranges, problem.objective_row is not None, plain)
        form = form.after("the elimination of the objective variable", *step)
    if not plain:
        form = form.after("the pairing of inequalities", pair_inequalities(form.model), {})
        form = form.after("the cancellation of terms", cancel_terms(form.model), {})
        form = form.after("the rounding of rows over integers", round_sides(form.model), {})
        form = form.after("facial reduction", without_zero_lines(form.model), {})
    spins = {i for k, v in enumerate(problem.variables) if v.domain == "spin" for i in exact.support(form.images[k])}
    form = form.after("the detection of two-valued variables", *spins_to_bits(*find_two_valued(form.model, spins)))
    return form.after("the removal of fixed variables", *fix_variables(form.model)).consistent()


def _alone(image: Terms) -> int | None:
    """The variable, if the polynomial is affine in just one."""
    if len(image) - (() in image) != 1:
        return None
    return monomial[0] if len(monomial := max(image)) == 1 else None


def _preimage(image: Terms, i: int, ends: tuple[Rational, Rational]) -> tuple[Rational, Rational]:
    slope, offset = image[(i,)], image.get((), 0)
    low, high = (b * (1 if slope > 0 else -1) if isinstance(b, float) else (b - offset) / slope for b in ends)
    return (low, high) if slope > 0 else (high, low)


def _as_model(rewritten: Rewritten, view: View) -> Presolved:
    problem, graph, ranges = rewritten.problem, rewritten.graph, rewritten.ranges
    rows = rewritten.rows if view == "expanded" else rewritten.simple_rows
    expand = Expansion(graph, view)
    objective, *bodies = map(expand, [rewritten.objective, *(row.terms for row in rows), *rewritten.entries])
    nodes = expand.kept([objective, *bodies, *(expand({(node,): 1}) for node in rewritten.guards)])
    place = {node: len(ranges) + k for k, node in enumerate(nodes)}
    origins = _exact_origins(problem, ranges)
    moved = {i: exact.affine(origin, ranges[i][0] < ranges[i][1], i) for i, origin in origins.items()}
    substitute = exact.Substitution(moved)

    def stated(terms: Sum) -> Terms:
        if place:
            terms = {tuple(sorted([place.get(i, i) for i in m])) if m and m[0] < 0 else m: c for m, c in terms.items()}
        values = {c: mpq(c) for c in set(terms.values())}  # large problems repeat a few coefficients
        rational = {m: values[c] for m, c in terms.items() if c}
        return substitute(rational) if moved else rational

    box = [
        _preimage(exact.affine(origins[i], 1, i), i, ends) if i in origins else ends for i, ends in enumerate(ranges)
    ]
    lower, upper = rounded_outward(box + [(-math.inf, math.inf)] * len(nodes))
    crossed = [i for i, (low, high) in enumerate(ranges) if low > high]
    lower[crossed], upper[crossed] = 1, 0
    cells, calls = iter(bodies[len(rows) :]), graph.calls
    model = Model(
        lower,
        upper,
        np.array([v.domain == "integer" for v in problem.variables] + [False] * len(nodes), dtype=bool),
        stated(objective),
        [stated(body) for body, row in zip(bodies, rows, strict=False) if not row.equality],
        [stated(body) for body, row in zip(bodies, rows, strict=False) if row.equality]
        + [stated({**expand.definitions[node], (node,): -1}) for node in nodes if node not in calls],
        [[[stated(next(cells)) for _ in row] for row in matrix.rows] for matrix in problem.matrices],
        len(nodes),
        [Link(calls[node], stated({(node,): 1}), stated(expand.definitions[node])) for node in nodes if node in calls],
    )
    if rewritten.debug is not None:
        solution, ceiling = rewritten.debug_solution(nodes)
        model = replace(model, debug=solution.moved({i: (origin, 1) for i, origin in origins.items()}))
        debug.check_model("the rewriting of the expressions", model, ceiling)
    return Presolved(rewritten, nodes, model, [moved.get(i, {(i,): exact.ONE}) for i in range(model.n)])


def _exact_origins(problem: Problem, ranges: Ranges) -> dict[int, Rational]:
    """Where a box of floats would lose what a range says: a variable fixed at 0.1, or an integer beyond 2^53."""
    origins = {}
    for i, (variable, (low, high)) in enumerate(zip(problem.variables, ranges, strict=True)):
        if low == high and float(low) != low:
            origins[i] = low
        elif variable.domain == "integer" and low < high and max(low, -high) >= FAR_INTEGER:
            origins[i] = low if low > 0 else high
    return origins
