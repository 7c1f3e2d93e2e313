"""Solving equalities for single variables, so that any curve in the remaining ones satisfies them."""

from __future__ import annotations

import math
import time
from collections import Counter
from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.exact import Terms
from popsolve.presolve.align import best_value
from popsolve.presolve.model import Model, Ranges

_WORK_LIMIT = 60_000  # terms visited, over all substitutions
_HIGHEST_DEGREE = 24  # that a substitution may give the model


def eliminate(model: Model, ranges: Ranges, deadline: float) -> tuple[Model, list[tuple[int, Terms]]]:
    """The model with some variables replaced and fixed at zero, and their definitions in the order made."""
    definitions, work = [], 0
    while True:
        work += model.n + model.size
        found = _definition(model) if work < _WORK_LIMIT else None
        if found is None:
            break
        i, image = found
        work += sum(len(image) ** m.count(i) for terms in model.polynomials() for m in terms if i in m)
        if work > _WORK_LIMIT or model.degree * exact.degree(image) > _HIGHEST_DEGREE or time.monotonic() > deadline:
            break
        sides = zip((1, -1), ranges[i], strict=True)
        bounds = [exact.scaled(exact.add(image, exact.affine(-b)), sign) for sign, b in sides if math.isfinite(b)]
        model, gone = model.map(exact.Substitution({i: image})), np.arange(model.n) == i
        model = replace(
            model,
            lower=np.where(gone, 0.0, model.lower),
            upper=np.where(gone, 0.0, model.upper),
            inequalities=model.inequalities + bounds,
            equalities=[h for h in model.equalities if h],
        )
        definitions.append(found)
    return model, definitions


def _definition(model: Model) -> tuple[int, Terms] | None:
    """From an equality c x + p = 0; failing that, the best value of a free x that occurs only as c x^2 + x p in f."""
    options = []
    for h in model.equalities:
        counts = Counter(i for m in h for i in m)
        options += [(i, h) for i, count in counts.items() if count == 1 and (i,) in h and not model.integer[i]]
    if not options:
        return best_value(model)
    i, h = max(options, key=lambda o: (model.upper[o[0]] - model.lower[o[0]], -len(o[1])))
    return i, exact.solve_for(h, i)
