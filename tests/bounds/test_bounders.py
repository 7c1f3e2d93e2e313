"""No kind of node may lose a feasible point that is below the cutoff, or bound it from above."""

import itertools
import math
import os
import random
import time

import numpy as np
import pytest
from random_formulas import formula, values
from small_models import model_around_a_point

import popsolve
from popsolve.algebra import exact
from popsolve.bounds.branching.interface import Target
from popsolve.bounds.branching.nodes import Nodes
from popsolve.bounds.evidence import whole
from popsolve.bounds.intervals.bounder import AffineBounder
from popsolve.bounds.linear.bounder import LinearBounder
from popsolve.bounds.quadratic.cutting import CuttingBounder
from popsolve.bounds.quadratic.taylor import TaylorBounder
from popsolve.context import Context
from popsolve.options import Options
from popsolve.presolve.model import Model
from popsolve.presolve.reduce import presolve

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
ROUNDS = int(os.environ.get("POPSOLVE_ROUNDS", "1"))
general = pytest.mark.parametrize("kind", [AffineBounder, LinearBounder])


def children(bounder, nodes, cutoff):
    """With the nodes that are to be bounded again, and those that cannot be branched on."""
    bounded = bounder.bound(nodes, Target(cutoff, Context(Options(), time.monotonic()))).bounded
    assert bounded is not None, "all are pruned"
    new = bounder.rule.branch(bounded, ~bounded.again, cutoff)
    return Nodes.join([new.nodes, bounded.nodes.pick(np.setdiff1d(np.arange(bounded.nodes.size), new.parents))])


def follow(bounder, point, value, slack=0.0, depth=25):
    """Down the tree, always into a box that holds the point."""
    if not len(bounder.variables):  # the equalities leave nothing to split, and such a tree is never planted
        return
    nodes, known = bounder.root(), [(k, point[i]) for k, i in enumerate(bounder.variables) if i < len(point)]
    for _ in range(depth):
        nodes = children(bounder, nodes, value + 1e-6 * max(1, abs(value)))
        holds = [
            all(-box[1, k] - slack <= x <= box[0, k] + slack for k, x in known)
            for box in nodes.boxes.transpose(2, 0, 1)
        ]
        assert any(holds)
        if len(known) < len(bounder.variables):  # further variables may tell the boxes apart
            nodes = nodes.pick(np.flatnonzero(holds))
            if len(nodes.bounds) > 16:
                break
        else:
            nodes = nodes.pick(
                [
                    np.where(holds, nodes.bounds, np.inf).argmin()
                    if np.isfinite(nodes.bounds).all()
                    else holds.index(True)
                ]
            )
        assert nodes.bounds.min() <= value + slack * max(1, abs(value))


@general
@pytest.mark.parametrize("seed", range(40))
def test_polynomials(kind, seed):
    model, point, value = model_around_a_point(np.random.default_rng(seed))
    follow(kind(whole(model), model), point, value, depth=12)


@general
@pytest.mark.parametrize("seed", range(40))
def test_functions(kind, seed):
    rng, value = random.Random(seed), math.nan
    while not abs(value) < 1e6:
        point, goal, row = (
            {name: np.array(rng.uniform(-2, 3)) for name in "xy"},
            formula(rng, "xy", 3),
            formula(rng, "xy", 2),
        )
        value, level = float(values(goal, **point)), float(values(row, **point))
        value += 0 * level
    form = presolve(
        popsolve.parse(
            f"variables x, y; min {goal}; {row} <= {level + 1e-7 * (1 + abs(level))}; x, y in [-2, 3]", "pop"
        ),
        view="lifted",
    )
    place = exact.to_floats(form.locate(exact.rationals(map(float, point.values()))))
    follow(kind(whole(form.model), form.model), place, value, 1e-9, 12)


def dense_around_a_point(rng, n, degree):
    """Some coordinates of the point are at their bounds, and some rows are tight."""
    integer, lower = rng.random(n) < 0.4, rng.choice([-2.0, -1.0, 0.0, 3.0], n)
    upper = lower + rng.choice([1, 1, 2, 5], n)
    point = lower + (upper - lower) * np.clip(rng.integers(-4, 13, n) / 8, 0, 1)
    point = np.where(integer, np.round(point), point)

    def polynomial(top):
        monomials = (m for d in range(1, top + 1) for m in itertools.combinations_with_replacement(range(n), d))
        terms = {m: exact.rational(int(c)) / 10 for m in monomials if (c := rng.integers(-9, 10))}
        return exact.add(terms, exact.affine(-exact.evaluate(terms, exact.rationals(point))))

    rows = [polynomial(rng.integers(1, degree + 1)) for _ in range(rng.integers(0, 4))]
    inequalities = [exact.add(g, exact.affine(int(rng.integers(2)))) for g in rows[:2]]
    return Model(lower, upper, integer, polynomial(degree), inequalities, rows[2:]), point


@pytest.mark.parametrize("seed", range(30 * ROUNDS))
def test_taylor_expansions(seed):
    model, point = dense_around_a_point(np.random.default_rng(seed), 2 + seed % 3, 2 + seed % 5)
    follow(TaylorBounder(whole(model), model), point, 0.0)


@pytest.mark.parametrize("seed", range(25))
def test_cutting_planes(seed):
    model, point = dense_around_a_point(np.random.default_rng(seed), 4 + seed % 5, 2)
    model.inequalities.append({(0,): exact.ONE, (): exact.rational(9)})  # so that no side is dropped as concave
    follow(CuttingBounder(whole(model), model, seed), point, 0.0, depth=15)
