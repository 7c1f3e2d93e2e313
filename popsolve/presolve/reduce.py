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
from popsolve.algebra.numbers import meant
from popsolve.modelling.problem import Constraint, Problem, Variable
from popsolve.presolve.align import align, minimise_out
from popsolve.presolve.discrete import find_two_valued, spins_to_bits
from popsolve.presolve.frame import Frame, reframed
from popsolve.presolve.logarithms import LOGARITHMS, Rewriter
from popsolve.presolve.model import Link, Model, Ranges, rounded_outward
from popsolve.presolve.objective import eliminate_objective
from popsolve.presolve.substitute import Images, drop_contradictions, fix_variables, pair_inequalities

_LONGEST_NAME = 40


@dataclass(frozen=True, eq=False)
class Presolved:
    """One form of a problem. Its *sources* are the problem's variables, and then the `nodes` that it keeps."""

    problem: Problem
    graph: Graph  # the problem's, or a copy with further nodes
    nodes: list[int]
    model: Model
    images: list[Terms]  # each source, as a polynomial in the model's variables
    contradiction: bool = False  # a row is false whatever the variables are, and was left out
    guessed: bool = False  # its units come from the coefficients alone
    minimised: bool = False  # some images are only the best values of their sources

    @property
    def sign(self) -> int:
        """The user's objective is this times the model's."""
        return 1 if self.problem.sense == "min" else -1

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
        ranges = self.model.ranges()
        for variable, image in zip(self.problem.variables, self.images, strict=False):
            if (
                (variable.lower > -math.inf or variable.upper < math.inf)
                and (i := _alone(image)) is not None
                and not self.model.integer[i]
            ):
                low, high = _preimage(image, i, _range(variable))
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

    def after(self, model: Model, step: Images) -> Presolved:
        substitute = exact.Substitution(step)
        return replace(self, model=model, images=list(map(substitute, self.images)) if step else self.images)

    def reframed(self, frame: Frame) -> Presolved:
        return self.after(reframed(self.model, self.ranges, frame), frame.images)

    def aligned(self) -> Presolved | None:
        """None if nothing would change."""
        model, step = align(self.model, {i for i, k in enumerate(self.origins) if k >= len(self.problem.variables)})
        form = self.after(model, step)
        model, best = minimise_out(model)
        return replace(form.after(model, best), minimised=bool(best)).consistent() if step or best else None

    def consistent(self) -> Presolved:
        model, found = drop_contradictions(self.model)
        return replace(self, model=model, contradiction=self.contradiction or found)


def presolve(problem: Problem, plain: bool = False, view: View = "expanded") -> Presolved:
    """Only the expanded view keeps the rows as they were written, and so the values of the papers' relaxations."""
    ranges = list(map(_range, problem.variables))
    form = _as_model(problem, ranges, view)
    if (z := problem.objective_variable) is not None and _alone(form.images[z]) is not None:
        form = form.after(*eliminate_objective(form.model, z, ranges, problem.objective_row is not None, plain))
    model = form.model if plain else pair_inequalities(form.model)
    spins = {i for k, v in enumerate(problem.variables) if v.domain == "spin" for i in exact.support(form.images[k])}
    form = form.after(*spins_to_bits(*find_two_valued(model, spins)))
    return form.after(*fix_variables(form.model)).consistent()


def _range(variable: Variable) -> tuple[Rational, Rational]:
    low, high = (b if math.isinf(b) else mpq(meant(b)) for b in (variable.lower, variable.upper))
    level = mpq(meant(variable.start or 0.0)) if variable.idle else 0
    if variable.domain == "integer":
        low, high = (
            low if low == -math.inf else mpq(math.ceil(low)),
            high if high == math.inf else mpq(math.floor(high)),
        )
        level = mpq(round(level))
    return (min(max(level, low), high),) * 2 if variable.idle else (low, high)


def _alone(image: Terms) -> int | None:
    """The variable, if the polynomial is affine in just one."""
    if len(image) - (() in image) != 1:
        return None
    return monomial[0] if len(monomial := max(image)) == 1 else None


def _preimage(image: Terms, i: int, ends: tuple[Rational, Rational]) -> tuple[Rational, Rational]:
    slope, offset = image[(i,)], image.get((), 0)
    low, high = (b * (1 if slope > 0 else -1) if isinstance(b, float) else (b - offset) / slope for b in ends)
    return (low, high) if slope > 0 else (high, low)


def _without_powers(row: Constraint) -> list[Constraint]:
    """u^2 v == 0 is u v == 0, and u^2 + v^4 <= 0 is u == v == 0. As written, neither has a slope where it holds."""
    terms = row.body.written
    if () in terms or not terms or min(map(len, terms)) < 2:
        return [row]
    signs = {c > 0 for c in terms.values()}
    squares = all(m[::2] == m[1::2] for m in terms) and len(signs) == 1
    if (squares and row.relation != (">=" if True in signs else "<=")) or (len(terms) == 1 and row.relation == "=="):
        return [Constraint(row.name, Formula({tuple(dict.fromkeys(m)): 1}, row.body.graph), "==") for m in terms]
    return [row]


def _as_model(problem: Problem, ranges: Ranges, view: View) -> Presolved:
    n, rows = len(problem.variables), list(problem.constraints)
    # The row that defines the objective goes first, where its elimination looks for it.
    if problem.objective_row:
        rows.insert(0, rows.pop(problem.objective_row))
    rows = [simple for row in rows for simple in _without_powers(row)] if view != "expanded" else rows
    entries = [entry for matrix in problem.matrices for line in matrix.rows for entry in line]
    graph, sums = (
        problem.graph,
        [formula.written for formula in (problem.objective, *(row.body for row in rows), *entries)],
    )
    if any(function in LOGARITHMS for function in graph.calls.values()):
        rewrite = Rewriter(graph, problem.variables)
        graph, sums = rewrite.graph, list(map(rewrite, sums))
    expand = Expansion(graph, view)
    objective, *bodies = map(expand, sums)
    nodes = expand.kept([objective, *bodies, *(expand({(node,): 1}) for node in graph.guards)])
    place = {node: n + k for k, node in enumerate(nodes)}
    # The box is rounded outward, and so would no longer fix a variable at 0.1.
    fixed = {i: low for i, (low, high) in enumerate(ranges) if low == high and float(low) != low}

    def stated(terms: Sum, sign: int = 1) -> Terms:
        if place:
            terms = {tuple(sorted([place.get(i, i) for i in m])) if m and m[0] < 0 else m: c for m, c in terms.items()}
        values = {c: mpq(sign * c) for c in set(terms.values())}  # large problems repeat a few coefficients
        return exact.restricted({m: values[c] for m, c in terms.items()}, fixed)

    cells = iter(bodies[len(rows) :])
    box = [(0, 0) if i in fixed else ends for i, ends in enumerate(ranges)] + [(-math.inf, math.inf)] * len(nodes)
    crossed = [i for i, (low, high) in enumerate(ranges) if low > high]
    lower, upper = rounded_outward(box)
    lower[crossed], upper[crossed] = 1, 0
    model = Model(
        lower,
        upper,
        np.array([v.domain == "integer" for v in problem.variables] + [False] * len(nodes), dtype=bool),
        stated(objective, 1 if problem.sense == "min" else -1),
        [stated(bodies[k], 1 if row.relation == ">=" else -1) for k, row in enumerate(rows) if row.relation != "=="],
        [stated(bodies[k]) for k, row in enumerate(rows) if row.relation == "=="]
        + [stated({**expand.definitions[node], (node,): -1}) for node in nodes if node not in graph.calls],
        [[[stated(next(cells)) for _ in row] for row in matrix.rows] for matrix in problem.matrices],
        len(nodes),
        [
            Link(graph.calls[node], stated({(node,): 1}), stated(expand.definitions[node]))
            for node in nodes
            if node in graph.calls
        ],
    )
    images: list[Terms] = [exact.affine(fixed[i]) if i in fixed else {(i,): exact.ONE} for i in range(model.n)]
    return Presolved(problem, graph, nodes, model, images)
