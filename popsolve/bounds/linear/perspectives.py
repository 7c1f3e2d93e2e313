"""Convex structure that a term-by-term relaxation misses: second-order cones, and perspectives u f(a / u).

Both come down to variables that lie on one side of a perspective, which its tangent planes then follow closely.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from popsolve.algebra import enclosures, exact
from popsolve.algebra.arrays import Box
from popsolve.algebra.exact import Rational, Terms
from popsolve.algebra.functions import INVERSE, Function, whole_power
from popsolve.algebra.squares import completed_squares
from popsolve.algebra.tape import Link, operands_of
from popsolve.presolve import debug
from popsolve.presolve.cones import Cone, Signs, as_cone, is_arrow, least
from popsolve.presolve.links import definitions
from popsolve.presolve.model import Model

_MOST_TERMS = 80  # of what stands about one division, multiplied out
_SEVERAL = -1  # stands for the divisions of a node that has more than one
_SQUARE = whole_power(2)


class Perspective(NamedTuple):
    """sign * variable >= sign * scale * function(argument / scale), with its limit where the scale is 0.

    The scale is never negative. The ratio lies within `radius` of 0, and equals `ratio` if that is given.
    """

    function: Function
    sign: int
    variable: int
    argument: Terms
    scale: Terms
    ratio: Terms | None = None
    radius: float = math.inf


class Reformulation:
    """`model` has the same optimum as the given one, and further variables. `defined` and `rest` are its parts.

    The LP can do without the first `idle` inequalities of `rest`, and without the definitions of the `covered` nodes
    from below (1) or from above (-1).
    """

    def __init__(self, model: Model, box: Box) -> None:
        self.perspectives: list[Perspective] = []
        self.covered: list[tuple[int, int]] = []
        self.defined, rest = definitions(model)
        self._given, self._box, self._debug = model, box, model.debug
        self._signs = Signs(box, rest.inequalities)
        self._added: list[float] = []  # the lower bounds of the further variables
        self._rows: list[Terms] = []
        self._divisions = self._divisions_below()
        self._nodes: dict[frozenset, int] = {}
        originals = dict(self.defined)
        self._originals = {i: rule for i, rule in originals.items() if not isinstance(rule, Link)}
        for i, rule in originals.items():
            if not isinstance(rule, Link):
                self.defined[i] = self._without_quotients(rule)
            elif rule.function.exponent == exact.rational(0.5):
                self._add_root(i, rule)
        objective = self._without_quotients(rest.objective)
        equalities = list(map(self._without_quotients, rest.equalities))
        cones, others = list[Terms](), list[Terms]()
        for g in rest.inequalities:
            (cones if self._add_cone(self._as_cone(g)) else others).append(self._without_quotients(g))
        for a, *u in (
            matrix[0] + [matrix[-1][-1]] for matrix in model.matrices if len(matrix) > 1 and is_arrow(matrix)
        ):
            if max(map(exact.degree, [a, *u])) <= 1:
                self._add_cone(Cone([(exact.ONE, line) for line in u[:-1] if line], u[-1], a))
        self.idle = len(cones)
        self.rest = replace(
            rest,
            lower=np.append(rest.lower, self._added),
            upper=np.append(rest.upper, np.full(len(self._added), np.inf)),
            integer=np.append(rest.integer, np.zeros(len(self._added), dtype=bool)),
            objective=objective,
            inequalities=cones + others + self._rows,
            equalities=equalities,
            nodes=rest.nodes + len(self._added),
            debug=self._debug,
        )
        rules = [rule | {(i,): -exact.ONE} for i, rule in self.defined.items() if not isinstance(rule, Link)]
        self.model = replace(self.rest, equalities=equalities + rules, links=model.links)
        debug.check_model("the perspective reformulation", self.model, model.debug_objective)

    def _new_variable(self, lower: float) -> int:
        self._added.append(lower)
        return self._given.n + len(self._added) - 1

    def _as_cone(self, row: Terms) -> Cone | None:
        """A node hides what it shares with the other terms."""
        if (
            (cone := as_cone(row, self._signs))
            or exact.degree(row) != 2
            or self._originals.keys().isdisjoint(exact.support(row))
        ):
            return cone
        whole = self._multiplied_out(row)
        return None if whole is None else as_cone(whole, self._signs)

    def _add_cone(self, cone: Cone | None) -> bool:
        """Each square gets a variable s >= line^2 / scale (Vielma, Dunning, Huchette and Lubin's extended form)."""
        if cone is None or not any(cone.scale):
            return False
        row, ratio = dict(cone.bound), cone.bound.get(max(cone.scale), 0) / cone.scale[max(cone.scale)]
        is_round = ratio > 0 and cone.bound == exact.scaled(cone.scale, ratio)
        for weight, line in cone.squares:
            s = self._new_variable(0.0)
            radius = (1 + 1e-9) * math.sqrt(exact.to_float(ratio / weight)) + 1e-100 if is_round else math.inf
            self.perspectives.append(Perspective(_SQUARE, 1, s, line, cone.scale, radius=radius))
            row[(s,)] = -weight
            self._debug = self._debug and self._debug.with_quotient(exact.multiply(line, line), cone.scale)
        self._rows.append(row)
        return True

    def _add_root(self, i: int, link: Link) -> None:
        """w = sqrt(t) is a norm where w^2 >= t is a cone, and a geometric mean where w^2 <= t is."""
        t = exact.Substitution({j: self._originals[j] for j in exact.support(link.argument) & self._originals.keys()})
        if link.value == {(i,): 1} and exact.degree(radicand := t(link.argument)) == 2:
            for sign in (1, -1):
                row = exact.scaled(exact.add({(i, i): exact.ONE}, exact.scaled(radicand, -1)), sign)
                if self._add_cone(as_cone(row, self._signs)):
                    self.covered.append((i, sign))

    def _divisions_below(self) -> dict[int, int]:
        """For each node that depends on a division: which."""
        found: dict[int, int] = {}
        for i, rule in self.defined.items():
            below = {found[j] for j in operands_of(rule) if j in found}
            if below := below | ({i} if isinstance(rule, Link) and rule.function is INVERSE else set()):
                found[i] = min(below) if len(below) == 1 else _SEVERAL
        return found

    def _without_quotients(self, terms: Terms) -> Terms:
        """The terms about each division are rewritten together, where that leaves only perspectives."""
        if self._divisions.keys().isdisjoint(exact.support(terms)):
            return terms
        groups: dict[int, Terms] = defaultdict(dict)
        for m, c in terms.items():
            below = {self._divisions[i] for i in m if i in self._divisions}
            groups[min(below) if len(below) == 1 else _SEVERAL][m] = c
        parts = [part if v == _SEVERAL else self._about(v, part) for v, part in groups.items()]
        return exact.add(*parts)

    def _about(self, v: int, terms: Terms) -> Terms:
        link = self.defined[v]
        assert isinstance(link, Link)
        if exact.degree(terms) < 2 or list(link.value) != [(v,)] or not least(link.argument, self._box) > 0:
            return terms
        divisor, whole = self._multiplied_out(link.argument), self._multiplied_out(terms)
        if whole is None or divisor is None or exact.degree(divisor) != 1:
            return terms
        inverse = _Inverse(v, link.value[(v,)], divisor, self._given.n + 10**9)
        parts: dict[tuple[int, ...], Terms] = defaultdict(dict)
        for m, c in inverse.cancelled(whole).items():
            parts[tuple(i for i in m if i in self._divisions)][tuple(i for i in m if i not in self._divisions)] = c
        plain = inverse.restored(parts.pop((), {}))
        found = [
            self._perspectives_of(key, inverse.restored(cofactor), inverse, link) for key, cofactor in parts.items()
        ]
        if None in found:
            return terms
        return exact.add(plain, *(self._stated(*piece) for pieces in found for piece in pieces or ()))

    def _perspectives_of(
        self, key: tuple[int, ...], cofactor: Terms, inverse: _Inverse, division: Link
    ) -> list[tuple[Rational, Terms, Perspective | None]] | None:
        """The cofactor times these nodes as a sum: the weight and the definition of each part, and what bounds it."""
        if not any(cofactor) and len(key) == 1:
            return [(exact.ONE, exact.multiply({key: exact.ONE}, cofactor), None)]
        if key == (inverse.node,) and exact.degree(cofactor) == 2:
            for sign in (1, -1):
                if (squares := completed_squares(exact.scaled(cofactor, sign / inverse.unit))) is not None:
                    return [
                        (
                            sign * weight,
                            exact.multiply(exact.multiply(line, line), division.value),
                            Perspective(_SQUARE, 1, 0, line, division.argument),
                        )
                        for weight, line in squares
                    ]
        call = self.defined[key[0]]
        weight = cofactor.get(max(inverse.divisor), 0) / inverse.divisor[max(inverse.divisor)]
        if len(key) > 1 or not isinstance(call, Link) or cofactor != exact.scaled(inverse.divisor, weight):
            return None
        ratio = self._multiplied_out(call.argument)
        if list(call.value) != [key] or call.function is INVERSE or ratio is None:
            return None
        argument = inverse.restored(inverse.cancelled(exact.multiply(ratio, inverse.divisor)))
        ends = least(call.argument, self._box), -least(exact.scaled(call.argument, -1), self._box)
        low, high = (np.array([exact.round_down(ends[0])]), np.array([exact.round_up(ends[1])]))
        sign = int(enclosures.curvature(call.function, low, high)[0])
        if not sign or exact.degree(argument) > 1 or not self._divisions.keys().isdisjoint(exact.support(argument)):
            return None
        perspective = Perspective(call.function, sign, 0, argument, division.argument, call.argument)
        return [(weight / call.value[key], exact.multiply(division.argument, call.value), perspective)]

    def _stated(self, weight: Rational, definition: Terms, perspective: Perspective | None) -> Terms:
        if perspective is None:
            return exact.scaled(definition, weight)
        if (key := frozenset(definition.items())) not in self._nodes:
            self._nodes[key] = p = self._new_variable(-math.inf)
            self.defined[p], self._debug = definition, self._debug and self._debug.extended([definition])
            self.perspectives.append(perspective._replace(variable=p))
            self.covered.append((p, perspective.sign))
        return {(self._nodes[key],): weight}

    def _multiplied_out(self, terms: Terms) -> Terms | None:
        """Down to variables and calls."""
        while inner := {i: self._originals[i] for i in exact.support(terms) & self._originals.keys()}:
            if exact.substitution_size([terms], inner) > _MOST_TERMS * exact.degree(terms):
                return None
            terms = exact.Substitution(inner)(terms)
        return terms if len(terms) <= _MOST_TERMS else None


class _Inverse:
    """unit * node * divisor = 1. To cancel terms, a `symbol` for the divisor replaces one of its variables."""

    def __init__(self, node: int, unit: Rational, divisor: Terms, symbol: int) -> None:
        self.node, self.unit, self.divisor, self._symbol = node, unit, divisor, symbol
        (pivot,) = max(divisor)
        self._inward = exact.Substitution({pivot: exact.solve_for(divisor | {(symbol,): -exact.ONE}, pivot)})
        self.restored = exact.Substitution({symbol: divisor})

    def cancelled(self, terms: Terms) -> Terms:
        parts = []
        for m, c in self._inward(terms).items():
            count, rest = min(m.count(self.node), m.count(self._symbol)), list(m)
            for i in (self.node, self._symbol) * count:
                rest.remove(i)
            parts.append({tuple(rest): c / self.unit**count})
        return exact.add(*parts)
