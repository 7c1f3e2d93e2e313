"""Tiny SDPs: their duals against closed forms, and any duals against sampled points."""

import numpy as np
import pytest

from popsolve.bounds.quadratic.ellipsoids import Ellipsoids
from popsolve.sdp import tiny


def values(forms, z):
    return np.einsum("pi,...ij,pj->...p", z, forms, z)


def test_a_linear_objective_on_a_disc():
    """min x + y with x^2 + y^2 <= 1/2 is -1, at (-1/2, -1/2)."""
    costs, rows = np.array([[[0, 0.5, 0.5], [0.5, 0, 0], [0.5, 0, 0]]]), np.diag([0.5, -1, -1])[None, None]
    duals, means = tiny.solve(costs, rows, np.array([-1 - 1e-4]))
    proof = Ellipsoids(costs, rows, duals)
    assert -1 - 1e-4 <= proof.bounds[0] <= -1
    assert means[0, 1:] == pytest.approx([-0.5, -0.5], abs=0.02)
    upper, lower = proof.box(np.array([0.01]))[:, 0] * [[1], [-1]]
    assert (lower > -0.65).all() and (lower < -0.5).all() and (upper > -0.5).all() and (upper < -0.35).all()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("noise", [0.0, 0.05, 3.0])
def test_no_duals_lose_a_point(seed, noise):
    rng, size = np.random.default_rng(seed), 2 + seed % 4
    forms = rng.normal(size=(20, 1 + seed % 3, size, size)) / size
    forms += forms.transpose(0, 1, 3, 2)
    costs, rows = forms[:, 0], forms[:, 1:]
    z = np.hstack([np.ones((3000, 1)), rng.uniform(-1.3, 1.3, (3000, size - 1)).clip(-1, 1)])
    objectives = np.where((values(rows, z) >= 0).all(axis=1), values(costs, z), np.inf)
    cutoffs = np.minimum(objectives.min(axis=1) + rng.choice([1e-9, 0.02, 0.3], 20), 20.0)
    duals = tiny.solve(costs, rows, cutoffs)[0]
    proof = Ellipsoids(costs, rows, duals + noise * rng.normal(size=duals.shape))
    assert (proof.bounds <= objectives.min(axis=1)).all()
    upper, negated = proof.box(np.maximum(cutoffs - proof.bounds, 0.0))[:, :, None]
    inside = ((z[:, 1:] <= upper) & (-z[:, 1:] <= negated)).all(axis=2)
    assert inside[objectives <= cutoffs[:, None]].all()
    assert noise or not inside.all()
