"""Symmetries that permute the variables or mirror them all, and rows that keep one point of each orbit."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Box, Ints
from popsolve.algebra.exact import Terms
from popsolve.effort import Work
from popsolve.presolve import debug
from popsolve.presolve.debug import DebugSolution
from popsolve.presolve.model import Model

_MOST_TERMS = 30_000  # of a model whose symmetries are sought
_BUDGET = 0.15  # estimated seconds for that search

# Work.
_CALLS_A_ROUND = 40  # of colour refinement
_ENTRIES_AN_EDGE = 40  # in each round
_PASSES_A_TERM = 2  # times that Python handles each term, to build the graph or to check a symmetry


def ordered(model: Model) -> Model:
    """With inequalities x_i >= x_j that some minimiser meets (Liberti and Ostrowski's chain of stabilisers).

    If symmetries that fix the earlier leaders take x_i to each x_j, one of them makes x_i the largest.
    """
    if model.links or model.matrices or model.nodes or model.size > _MOST_TERMS:
        return model
    graph = _Graph(model)
    stop = effort.spent() + _BUDGET
    symmetries: list[tuple[int, Ints]] = []  # each with the leader that it moves
    colours, leaders = graph.refined(graph.colours), np.zeros(0, np.intp)
    while (alike := _first_class(colours[: model.n])) is not None and effort.spent() < stop:
        leader, left = int(alike[0]), graph.refined(_marked(colours, alike[0]))
        for j in alike[1:].tolist():
            image = graph.symmetry(left, graph.refined(_marked(colours, j))) if effort.spent() < stop else None
            if image is not None and image[leader] == j and (image[leaders] == leaders).all():
                symmetries.append((leader, image))
        colours, leaders = left, np.append(leaders, leader)
    if not symmetries:
        return model
    rows: list[Terms] = [{(i,): exact.ONE, (int(image[i]),): -exact.ONE} for i, image in symmetries]
    solution = model.debug and _in_order(model.debug, symmetries)
    found = replace(model, inequalities=model.inequalities + rows, debug=solution)
    debug.check_model("the breaking of symmetries", found, model.debug_objective)
    return found


def _in_order(solution: DebugSolution, symmetries: list[tuple[int, Ints]]) -> DebugSolution:
    """Its image that meets the rows. Each change raises the leaders' values, in lexical order."""
    while True:
        image = next((image for i, image in symmetries if solution.values[image[i]] > solution.values[i]), None)
        if image is None:
            return solution
        solution = solution.kept(image.tolist())


class _Graph:
    """Variables, terms and rows as vertices. A colour is a hash of what a vertex sees, so it is only a guide."""

    def __init__(self, model: Model) -> None:
        self._model = model
        names: dict[object, int] = {}
        kinds = [0] + [1] * len(model.inequalities) + [2] * len(model.equalities)
        keys: list[object] = list(zip(model.lower.tolist(), model.upper.tolist(), model.integer.tolist(), strict=True))
        edges = []
        for kind, terms in zip(kinds, model.polynomials(), strict=True):
            row = len(keys)
            keys.append(("row", kind))
            for m, c in terms.items():
                edges += [(len(keys), other) for other in (row, *m)]
                keys.append(abs(c) if kind == 2 else c)
        self.colours = np.array([names.setdefault(key, len(names)) for key in keys], dtype=np.uint64)
        pairs = np.array(edges, np.intp).reshape(-1, 2)
        self._from, self._to = np.concatenate([pairs, pairs[:, ::-1]]).T
        self._rows = self._canonical(model)
        effort.spend(Work(terms=_PASSES_A_TERM * model.size))

    def refined(self, colours: np.ndarray) -> np.ndarray:
        count = 0
        while (classes := len(np.unique(colours))) > count:
            count = classes
            effort.spend(Work(calls=_CALLS_A_ROUND, entries=_ENTRIES_AN_EDGE * len(self._to)))
            mixed, colours = _mixed(colours), _mixed(colours + np.uint64(1))
            np.add.at(colours, self._to, mixed[self._from])
        return colours

    def symmetry(self, left: np.ndarray, right: np.ndarray) -> Ints | None:
        """One that takes one colouring to the other. The guess is checked exactly."""
        n = self._model.n
        while np.array_equal(np.sort(left), np.sort(right)):
            alike, moved = _first_class(left[:n]), set(left[:n][left[:n] != right[:n]].tolist())
            if alike is None or moved.isdisjoint(_repeated(left[:n])):
                image = np.empty(n, np.intp)
                image[np.argsort(left[:n], kind="stable")] = np.argsort(right[:n], kind="stable")
                return image if self._is_symmetry(image) else None
            partner = np.flatnonzero(right[:n] == left[alike[0]])[0]
            left, right = self.refined(_marked(left, alike[0])), self.refined(_marked(right, partner))
        return None

    def _is_symmetry(self, image: Ints) -> bool:
        model, places = self._model, image.tolist()
        effort.spend(Work(terms=_PASSES_A_TERM * model.size))
        moved = model.map(lambda terms: {tuple(sorted([places[i] for i in m])): c for m, c in terms.items()})
        same = all(np.array_equal(side, side[image]) for side in (model.lower, model.upper, model.integer))
        return same and moved.objective == model.objective and self._canonical(moved) == self._rows

    @staticmethod
    def _canonical(model: Model) -> tuple[set[frozenset], set[frozenset]]:
        sides = (exact.scaled(h, sign) for h in model.equalities for sign in (1, -1))
        return {frozenset(g.items()) for g in model.inequalities}, {frozenset(h.items()) for h in sides}


def mirrored(model: Model, box: Box) -> tuple[Model, Box]:
    """With one variable in its upper half, if x -> lower + upper - x changes nothing. The debug solution follows."""
    unconstrained = len(list(model.polynomials())) == 1 and not model.links
    if not (unconstrained and model.n and model.degree <= 2 and np.isfinite(model.upper - model.lower).all()):
        return model, box
    centre = [(a + b) / 2 for a, b in model.ranges()]
    if any(exact.gradient(model.objective, centre).values()):
        return model, box
    weights = Counter(i for m in model.objective for i in m)
    lower, i = box[0].copy(), max(range(model.n), key=weights.__getitem__)
    lower[i] = max(lower[i], math.ceil(centre[i]) if model.integer[i] else exact.round_down(centre[i]))
    if lower[i] > box[1][i]:
        return model, box
    if model.debug is not None and model.debug.values[i] < centre[i]:
        image = replace(model, debug=model.debug.moved({k: (2 * c, -1) for k, c in enumerate(centre)}))
        debug.check_model("the mirror symmetry", image, model.debug_objective)
        model = image
    return model, (lower, box[1])


def _mixed(colours: np.ndarray) -> np.ndarray:
    colours = (colours ^ (colours >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(0x9E3779B97F4A7C15)
    return np.asarray((colours ^ (colours >> np.uint64(32))) * np.uint64(0x94D049BB133111EB))


def _marked(colours: np.ndarray, vertex: int) -> np.ndarray:
    colours = colours.copy()
    colours[vertex] ^= np.uint64(0x5555_1234_5555)
    return colours


def _repeated(colours: np.ndarray) -> list[int]:
    values, counts = np.unique(colours, return_counts=True)
    return list(values[counts > 1].tolist())


def _first_class(colours: np.ndarray) -> Ints | None:
    """Of the variables that share a colour, the class with the first one."""
    shared = np.isin(colours, np.array(_repeated(colours), np.uint64))
    return np.flatnonzero(colours == colours[shared.argmax()]) if shared.any() else None
