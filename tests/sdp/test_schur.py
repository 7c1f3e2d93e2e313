"""The Schur complement against its definition, and the KKT solver against CVXOPT's own."""

import math

import cvxopt
import cvxopt.misc
import numpy as np
import pytest
from random_sdps import general, hankel, sdp_of

from popsolve.sdp import batched
from popsolve.sdp.conelp import KktSolver
from popsolve.sdp.fronts import Fronts
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.schur import Schur
from popsolve.sdp.solution import Request

UNKNOWNS = 70
STORAGES = ["auto", "dense", "banded", "cholmod"]
# For each block: its pattern, and the terms in each entry; 0 makes the entries the unknowns themselves.
SHAPES = {
    "small": [(hankel(3), 1), (hankel(3), 2), (general(4), 1), (hankel(6), 0)],
    "large": [(hankel(30), 0), (hankel(25), 2)],
    "large with many terms": [(hankel(26), 30), (general(24), 1)],
    "many terms": [(general(5), 20), (general(5), 3), (hankel(12), 9)],
    "long rows": [(general(1), 50)] * 4 + [(general(1), 3), (hankel(4), 1)],
}


def random_lmi(rng, shape):
    blocks = [(general(1), np.eye(1, UNKNOWNS + 1, k + 1)) for k in range(UNKNOWNS)]  # these give full rank
    for pattern, terms in SHAPES[shape]:
        rows = np.eye(pattern.max() + 1, UNKNOWNS + 1) * (not terms)
        for row in rows:
            row[rng.choice(UNKNOWNS + 1, terms, replace=False)] += rng.normal(size=terms)
        blocks.append((pattern, rows))
    return Lmi(sdp_of(rng.normal(size=UNKNOWNS + 1), blocks))


def columns(lmi):
    return lmi.matrix.toarray()[lmi.index].T.copy()


def positive_definite(rng, lmi):
    flat = rng.normal(size=len(lmi.index))
    for stack in lmi.by_size(flat):
        stack[:] = stack @ stack.transpose(0, 2, 1) / stack.shape[1] + np.eye(stack.shape[1])
    return flat


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_schur_complement_is_its_definition(shape, storage, either_way):
    rng = np.random.default_rng(0)
    lmi = random_lmi(rng, shape)
    schur, a = Schur(lmi, storage=storage), columns(lmi)
    for _ in range(2):  # the plan is reused
        w, u = positive_definite(rng, lmi), rng.normal(size=lmi.m)
        scaled = [(s @ x @ s).ravel() for s, x in zip(lmi.by_size(w), lmi.by_size(u @ a), strict=True)]
        assert schur.factor(w)(a @ np.concatenate(scaled)) == pytest.approx(u, abs=1e-8)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_newton_step_is_that_of_cvxopt(shape, storage):
    rng = np.random.default_rng(1)
    lmi = random_lmi(rng, shape)
    sizes = [size for count, size in lmi.stacks for _ in range(count)]
    dims = {"l": sizes.count(1), "q": [], "s": [size for size in sizes if size > 1]}
    s, z, right = (positive_definite(rng, lmi) for _ in range(3))
    scaling = cvxopt.misc.compute_scaling(cvxopt.matrix(s), cvxopt.matrix(z), cvxopt.matrix(0.0, (sum(sizes), 1)), dims)
    stock = cvxopt.misc.kkt_ldl(cvxopt.matrix(-columns(lmi).T), dims, cvxopt.matrix(0.0, (0, lmi.m)))
    bx, steps = rng.normal(size=lmi.m), []
    for solver in (stock, KktSolver(lmi, Schur(lmi, storage=storage))):
        x, z = cvxopt.matrix(bx), cvxopt.matrix(right)
        solver(scaling)(x, cvxopt.matrix(0.0, (0, 1)), z)
        triangles = [np.triu(stack).ravel() for stack in lmi.by_size(np.array(z).ravel())]  # all that CVXOPT reads
        steps.append(np.concatenate([np.array(x).ravel(), *triangles]))
    assert steps[1] == pytest.approx(steps[0], abs=1e-9)


def test_a_chain_of_large_cliques_is_factored_in_panels():
    rng, m = np.random.default_rng(2), 900
    blocks = [(general(1), np.eye(1, m + 1, k + 1)) for k in range(m)]
    blocks += [(general(24), np.eye(300, m + 1, start + 1)) for start in (0, 130, 290, 470, 600)]
    blocks.append((general(1), np.eye(1, m + 1, 5) + np.eye(1, m + 1, 880)))  # it closes the chain to a ring
    lmi = Lmi(sdp_of(rng.normal(size=m + 1), blocks))
    schur, w, u = Schur(lmi), positive_definite(rng, lmi), rng.normal(size=lmi.m)
    assert isinstance(schur._storage, Fronts)
    scaled = [(s @ x @ s).ravel() for s, x in zip(lmi.by_size(w), lmi.by_size(lmi.apply(u)), strict=True)]
    assert schur.factor(w)(lmi.adjoint(np.concatenate(scaled))) == pytest.approx(u, abs=1e-8)


def test_a_network_of_small_cliques_around_a_large_one_is_not_factored_in_panels():
    m = 900
    blocks = [(general(24), np.eye(300, m + 1, 1))]
    blocks += [(general(2), np.eye(3, m + 1, start)) for start in range(299, m - 1, 2)]
    assert not isinstance(Schur(Lmi(sdp_of(np.ones(m + 1), blocks)))._storage, Fronts)


def test_planning_ends_at_the_deadline():
    lmi = random_lmi(np.random.default_rng(0), "many terms")
    solution = batched.solve(lmi, Request(deadline=-math.inf))
    assert (solution.status, solution.duals) == ("time_limit", [])
