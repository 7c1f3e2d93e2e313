"""How far the solutions of LP relaxations are from the true products and calls, and which variables are to blame."""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Floats, Mask
from popsolve.bounds.tape import Calls, ModelTape, Products, Sums

_LARGEST = 1e30  # stands for infinity where only sizes are compared


def violations(tape: ModelTape, bounds: Floats, x: Floats, needed: Mask, depths: Floats) -> tuple[Floats, Floats]:
    """Of each slot: absolutely, and relative to its range. `depths` has by how much new tangents would cut x off."""
    misses = np.zeros_like(x)
    for stage in tape.stages:
        if isinstance(stage, Products):
            misses[stage.targets] = x[stage.targets] - x[stage.left] * x[stage.right]
        elif isinstance(stage, Calls):
            misses[stage.targets] = x[stage.targets] - stage.function.value(np, x[stage.operands])
    misses = np.fmin(np.maximum(np.where(needed[:, None], np.abs(misses), 0.0), depths), _LARGEST)
    sizes = np.abs(x) + misses
    return misses, misses / (np.minimum(bounds[0] + bounds[1], 1 + sizes) + 1e-4 * sizes + misses + 1e-9)


def scores(tape: ModelTape, errors: Floats, bounds: Floats, shares: Floats) -> Floats:
    """Passes the error of each slot down to the variables, by the `shares` of the root's ranges that are left."""
    blame = np.zeros_like(errors)
    for stage in reversed(tape.stages):
        amounts = errors[stage.targets] + blame[stage.targets] * (stage.targets >= tape.n)[:, None]
        if isinstance(stage, Sums):
            widths = np.minimum(bounds[:, stage.operands].sum(axis=0), _LARGEST)
            blame[stage.operands] += widths * (stage.sizes.T @ (amounts / (stage.sizes @ widths + 1e-300)))
        elif isinstance(stage, Products):
            parts = np.array([shares[stage.left], shares[stage.right]])
            stage.scatter.add(blame, np.vstack(amounts * parts / (parts.sum(axis=0) + 1e-300)))
        else:
            stage.scatter.add(blame, amounts)
    return np.asarray(np.nan_to_num(blame[: tape.n]))
