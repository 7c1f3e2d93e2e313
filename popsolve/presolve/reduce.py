"""From the problem as read to the model, by steps that change neither its optimum nor its relaxations."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Terms
from popsolve.modelling.problem import Problem
from popsolve.presolve.discrete import find_two_valued, spins_to_bits
from popsolve.presolve.model import Model
from popsolve.presolve.objective import eliminate_objective
from popsolve.presolve.substitute import Images, fix_variables, pair_inequalities


@dataclass(frozen=True, eq=False)
class Presolved:
    """`images` gives each variable of the problem as a polynomial in those of the model."""

    problem: Problem
    model: Model
    images: list[Terms]

    @property
    def sign(self) -> int:
        """The user's objective is this times the model's."""
        return 1 if self.problem.sense == "min" else -1

    def restore(self, x: Floats) -> list[float]:
        point = exact.rationals(x.tolist())
        values = [exact.to_float(exact.evaluate(image, point)) for image in self.images]
        return [min(max(value, v.lower), v.upper) for value, v in zip(values, self.problem.variables, strict=True)]

    def origins(self) -> list[int]:
        """For each variable of the model, the variable of the problem that it stands for."""
        origins = [0] * self.model.n
        for k in sorted(range(len(self.images)), key=lambda k: k != self.problem.objective_variable):
            for i in exact.support(self.images[k]):
                origins[i] = k
        return origins

    def start(self) -> Floats:
        """The file's starting levels; 0 where it has none."""
        x = np.zeros(self.model.n)
        for i, k in enumerate(self.origins()):
            level, image = self.problem.variables[k].start, self.images[k]
            if level is not None and math.isfinite(level):
                x[i] = (level - float(image.get((), 0))) / float(image[(i,)])
        return np.clip(x, self.model.lower, self.model.upper)


def presolve(problem: Problem, plain: bool = False) -> Presolved:
    """An empty feasible set shows as a box with lower > upper, or as a constraint that is a false constant."""
    model = _as_model(problem)
    images: list[Terms] = [{(i,): exact.ONE} for i in range(model.n)]

    def follow(step: tuple[Model, Images]) -> Model:
        if step[1]:
            substitute = exact.Substitution(step[1])
            images[:] = [substitute(image) for image in images]
        return step[0]

    if problem.objective_variable is not None:
        model = follow(eliminate_objective(model, problem.objective_variable, problem.objective_row, plain))
    if not plain:
        model = pair_inequalities(model)
    spins = {i for k, v in enumerate(problem.variables) if v.domain == "spin" for i in exact.support(images[k])}
    model, spins = find_two_valued(model, spins)
    model = follow(spins_to_bits(model, spins))
    model = follow(fix_variables(model))
    return Presolved(problem, model, images)


def _as_model(problem: Problem) -> Model:
    def signed(k: int) -> Terms:
        row = problem.constraints[k]
        terms = exact.from_polynomial(row.body)
        return exact.scaled(terms, -1) if row.relation == "<=" else terms

    relations = [row.relation for row in problem.constraints]
    # The row that defines the objective goes first, where its elimination looks for it.
    equalities = sorted((k for k, r in enumerate(relations) if r == "=="), key=lambda k: k != problem.objective_row)
    integer = np.array([v.domain == "integer" for v in problem.variables], dtype=bool)
    lower = np.array([v.lower for v in problem.variables], dtype=float)
    upper = np.array([v.upper for v in problem.variables], dtype=float)
    return Model(
        np.where(integer, np.ceil(lower), lower),
        np.where(integer, np.floor(upper), upper),
        integer,
        exact.scaled(exact.from_polynomial(problem.objective), 1 if problem.sense == "min" else -1),
        [signed(k) for k, r in enumerate(relations) if r != "=="],
        [signed(k) for k in equalities],
        [[[exact.from_polynomial(entry) for entry in row] for row in matrix.rows] for matrix in problem.matrices],
    )
