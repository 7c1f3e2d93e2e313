"""No kind of node may lose a feasible point that is below the cutoff, or bound it from above."""

import math
import random

import numpy as np
import pytest
from random_formulas import formula, values
from small_models import model_around_a_point

import popsolve
from popsolve.algebra import exact
from popsolve.presolve.reduce import presolve
from popsolve.search.trees.affine import AffineBounder
from popsolve.search.trees.frontier import Nodes
from popsolve.search.trees.linear import LinearBounder

pytestmark = [
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
    pytest.mark.parametrize("kind", [AffineBounder, LinearBounder]),
]


def follow(bounder, point, value, slack=0.0, depth=25):
    """Down the tree, always into a box that holds the point."""
    if not len(bounder.variables):  # the equalities leave nothing to split, and such a tree is never planted
        return
    nodes, known = bounder.root(), [(k, point[i]) for k, i in enumerate(bounder.variables) if i < len(point)]
    for _ in range(depth):
        brood = bounder.expand(nodes, value + 1e-6 * max(1, abs(value)))
        nodes = Nodes.join([brood.children, brood.stuck])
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


@pytest.mark.parametrize("seed", range(40))
def test_polynomials(kind, seed):
    model, point, value = model_around_a_point(np.random.default_rng(seed))
    follow(kind(model, (model.lower, model.upper)), point, value, depth=12)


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
    follow(kind(form.model, (form.model.lower, form.model.upper)), place, value, 1e-9, 12)
