"""Evidence on one model as evidence on another: between the forms of a problem, and from its independent parts."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box, Ints, split_by
from popsolve.algebra.chordal import components
from popsolve.algebra.exact import Terms
from popsolve.bounds.evidence import DualBound, Enclosure, reduced, whole
from popsolve.presolve.model import Model
from popsolve.presolve.reduce import Presolved
from popsolve.relax.plan import weight_support


def bound_in(target: Presolved, source: Presolved, bound: DualBound) -> DualBound:
    assert bound.model is source.model and target.states_the_same(source)
    return DualBound(whole(target.model), bound.verified, bound.source, bound.numerical)


def enclosure_in(target: Presolved, source: Presolved, enclosure: Enclosure) -> Enclosure | DualBound:
    """It bounds the target's variables that are linear in the source's."""
    assert enclosure.model is source.model and target.states_the_same(source)
    known = source.origins if source.minimised else range(len(source.images))
    images = {source.sources[k]: source.images[k] for k in known}
    lower, upper = np.full(target.model.n, -np.inf), np.full(target.model.n, np.inf)
    for i, k in enumerate(target.origins):
        image = images.get(target.sources[k])
        if image is not None and exact.degree(image) <= 1:
            line = target.variable_from(i, image)
            lower[i], upper[i] = -_greatest(exact.scaled(line, -1), enclosure.box), _greatest(line, enclosure.box)
    integer = target.model.integer
    box = np.where(integer, np.ceil(lower), lower) + 0.0, np.where(integer, np.floor(upper), upper) + 0.0
    return reduced(whole(target.model), box, enclosure.cutoff, f"{enclosure.source}, in another form")


def _greatest(line: Terms, box: Box) -> float:
    ends = [(c, float(box[int(c > 0)][m[0]]) if m else 1.0) for m, c in line.items()]
    if not all(math.isfinite(end) for _, end in ends):
        return math.inf
    return exact.round_up(sum((c * exact.rational(end) for c, end in ends), exact.ZERO))


class Parts:
    """The independent parts of a model within an enclosure, the smallest first."""

    def __init__(self, within: Enclosure) -> None:
        self._within, model = within, within.model
        self.variables = sorted(split_by(np.array(components(model.n, model.ties()), dtype=np.intp)), key=len)

    def model(self, k: int) -> Model:
        return _restricted(self._within.model.within(self._within.box), self.variables[k])

    def bound(self, bounds: Sequence[DualBound]) -> DualBound:
        """From one for each part, in their order; or for the first few, if the last of those is empty."""
        constant = self._within.model.objective.get((), 0)

        def total(values: list[float]) -> float:
            if math.inf in values:
                return math.inf
            if len(values) < len(self.variables) or -math.inf in values:
                return -math.inf
            return exact.round_down(constant + sum(exact.rationals(values)))

        proved, estimate = total([b.verified for b in bounds]), total([b.numerical for b in bounds])
        return DualBound(self._within, proved, "the independent parts", estimate)


def _restricted(model: Model, variables: Ints) -> Model:
    place = {i: k for k, i in enumerate(variables.tolist())}

    def mine(terms: Terms) -> bool:
        return any(m[0] in place for m in terms if m)

    own = Model(
        model.lower[variables],
        model.upper[variables],
        model.integer[variables],
        {m: c for m, c in model.objective.items() if m and m[0] in place},
        list(filter(mine, model.inequalities)),
        list(filter(mine, model.equalities)),
        [matrix for matrix in model.matrices if not weight_support(matrix).isdisjoint(place)],
        int((variables >= model.n - model.nodes).sum()),
        [link for link in model.links if not link.variables.isdisjoint(place)],
        model.debug and model.debug.kept(place),
    )
    return own.map(lambda terms: exact.renumbered(terms, place))
