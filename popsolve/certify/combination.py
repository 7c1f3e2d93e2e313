"""A solver's multipliers as a sum that the checker reads."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gmpy2 import mpq

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Monomial, Rational, Terms
from popsolve.certify.view import Name, Row, View


@dataclass
class Gram:
    """The row times the sum of the squares of factor' basis. `lines` are the rows of a matrix inequality."""

    row: Row
    basis: list[Monomial]
    factor: Floats
    lines: list[int] | None = None


@dataclass
class Combination:
    """The weights are in the view's units; `scale` takes them to the target's. `grain` is the accuracy wanted."""

    view: View
    target: Terms
    scale: Rational
    grain: float
    products: dict[tuple[Name, ...], Rational] = field(default_factory=dict)
    multiples: dict[tuple[int, Monomial], Rational] = field(default_factory=dict)
    grams: list[Gram] = field(default_factory=list)
    binomials: list[tuple[Rational, list[Monomial], list[int]]] = field(default_factory=list)

    def add(self, row: Row, weight: float, monomial: Monomial = ()) -> None:
        """A monomial, or a weight below 0, goes with an equation only."""
        if not self.grain < abs(weight) < math.inf:
            return
        unit = mpq(2) ** (math.frexp(max(self.grain, abs(weight) * 2.0**-53))[1] - 1)
        value, first = round(mpq(weight) / unit) * unit * row.factor * self.scale, row.names[0]
        if isinstance(first, int) and self.view.branch.case.facts[first].relation == "==":
            key = (first, self.view.monomial(monomial))
            self.multiples[key] = self.multiples.get(key, 0) + value
        elif value > 0:
            for names in filter(None, (row.names, row.twin)):
                self.products[names] = self.products.get(names, 0) + value

    def spelt(self) -> dict[str, Any]:
        multiples: dict[int, list] = {}
        for (k, m), c in self.multiples.items():
            multiples.setdefault(k, []).extend([[str(c), *m]] * bool(c))
        squares = [term for gram in self.grams if (term := self._square(gram))]
        squares += [[str(w), [], list(map(list, pair)), [[c] for c in column]] for w, pair, column in self.binomials]
        parts = {
            "frame": self.view.listed,
            "products": [[str(w), _names(names)] for names, w in self.products.items() if w],
            "multiples": [[k, terms] for k, terms in multiples.items() if terms],
            "squares": squares,
        }
        return {key: part for key, part in parts.items() if part}

    def least(self) -> Rational | None:
        return self.view.branch.least(self.target, self.spelt())

    def remainder(self) -> Terms:
        branch = self.view.branch
        frame, terms = branch.rules.sums.remainder(self.target, self.spelt(), branch.case)
        return frame.reduced(terms, branch.case)

    def _square(self, gram: Gram) -> list[Any] | None:
        largest = float(np.abs(gram.factor).max(initial=0.0))
        if not self.grain < largest**2 < math.inf:
            return None
        shift = -math.frexp(max(self.grain / (largest * len(gram.basis)), largest * 2.0**-80))[1] + 1
        whole = np.rint(np.ldexp(gram.factor, shift))
        whole = whole[:, whole.any(axis=0)]
        kept = np.flatnonzero(whole.any(axis=1)).tolist()
        factor = [list(map(int, whole[k, : np.flatnonzero(whole[k])[-1] + 1].tolist())) for k in kept]
        weight = gram.row.factor * self.scale * exact.rational(4) ** -shift
        basis = [list(self.view.monomial(gram.basis[k])) for k in kept]
        if gram.lines is None:
            return [str(weight), _names(gram.row.names), basis, factor]
        return [str(weight), gram.row.names[0], basis, factor, [gram.lines[k] for k in kept]]


def _names(names: tuple[Name, ...]) -> list[Any]:
    return [list(name) if isinstance(name, tuple) else name for name in names]
