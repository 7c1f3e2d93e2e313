"""A form on a branch's box, in coordinates and units that suit floating point."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from popsolve.algebra import exact
from popsolve.algebra.exact import Monomial, Rational, Terms
from popsolve.certify.branch import Branch
from popsolve.certify.forms import Form, variables_of

_WIDE = 3e4  # a range so many times the size of its best value is framed around that value instead
_UNIT_BITS = 10  # to which a centre and a unit are rounded

Name = Any  # of a fact: its number, or a tuple (variable, side, value)


class Row(NamedTuple):
    """`terms` is `factor` times the product of the named facts, but for a slack that the remainder pays."""

    names: tuple[Name, ...]
    factor: Rational
    terms: Terms
    matrix: list[list[Terms]] | None = None
    twin: tuple[Name, ...] = ()  # a second product, which is added to the first


UNIT = Row((), exact.ONE, {(): exact.ONE})


class View:
    """Its polynomials number the free variables from 0; `variables` gives their numbers in the proof."""

    def __init__(self, branch: Branch, form: Form, hint: Sequence[float]) -> None:
        self.branch, self.form, case = branch, form, branch.case
        self.last, facts = len(case.lower) - 1, [*form.rows, *branch.implied]
        used = sorted(variables_of(case.facts[k] for k in (form.objective, *facts)) - {self.last})
        self.axes = {i: _axis(branch, i, hint[i]) for i in used}
        self.listed = [[i, str(centre), str(unit)] for i, (centre, unit) in self.axes.items()]
        self.frame = branch.rules.sums.frame(self.listed, case)
        self.variables = [i for i in used if self.axes[i][1]]
        self.places = {i: k for k, i in enumerate(self.variables)}
        ends = list(map(self.frame.box(case), self.variables))
        self.low = np.array([-math.inf if low is None else exact.to_float(low) for low, _ in ends])
        self.high = np.array([math.inf if high is None else exact.to_float(high) for _, high in ends])
        self.sizes = np.maximum(-self.low, self.high).tolist()
        self.two_valued = [0 < case.steps[i] == np.ptp(branch.ends(i)) for i in self.variables]
        self.inequalities, self.equalities, self.matrices = list[Row](), list[Row](), list[Row]()
        for k in facts:
            kind = {">=": self.inequalities, "==": self.equalities, ">>": self.matrices}[case.facts[k].relation]
            if (row := self.row(k)).matrix or exact.degree(row.terms):
                kind.append(row)

    @property
    def n(self) -> int:
        return len(self.variables)

    @property
    def boxed(self) -> bool:
        return max(self.sizes, default=0.0) <= 1

    def local(self, terms: Terms) -> Terms:
        framed = self.frame.of(terms)
        framed = self.frame.reduced(framed, self.branch.case) if any(self.two_valued) else framed
        return {tuple([self.places[i] for i in m]): c for m, c in framed.items() if m != (self.last,)}

    def monomial(self, local: Monomial) -> Monomial:
        return tuple([self.variables[i] for i in local])

    def row(self, name: Name) -> Row:
        fact = self.branch.case.fact(list(name) if isinstance(name, tuple) else name)
        if fact.matrix is None:
            terms = self.local(fact.terms)
            return Row((name,), factor := 1 / _size([terms]), exact.scaled(terms, factor))
        matrix = [list(map(self.local, line)) for line in fact.matrix]
        factor = 1 / _size([entry for line in matrix for entry in line])
        return Row((name,), factor, {}, [[exact.scaled(entry, factor) for entry in line] for line in matrix])

    @cached_property
    def objective(self) -> tuple[Terms, Rational, Rational]:
        """Terms, a scale and an offset."""
        terms = exact.scaled(self.local(self.branch.case.facts[self.form.objective].terms), -1)
        varying = {m: c for m, c in terms.items() if m}
        return exact.scaled(varying, 1 / (scale := _size([varying]))), scale, terms.get((), mpq(0))

    @cached_property
    def bounds(self) -> list[list[Row]]:
        """The finite ones of each variable."""
        case, rows = self.branch.case, []
        for k, i in enumerate(self.variables):
            (centre, unit), sides = self.axes[i], []
            for sign, side, x in ((1, ">=", case.lower[i]), (-1, "<=", case.upper[i])):
                if x is not None:
                    size = _size([terms := exact.affine(sign * (centre - x) / unit, sign, k)])
                    sides.append(Row(((i, side, str(x)),), 1 / (unit * size), exact.scaled(terms, 1 / size)))
            rows.append(sides)
        return rows

    def extent(self, m: Monomial) -> float:
        return math.prod([self.sizes[i] for i in m])

    def unframed(self, k: int, t: float) -> float:
        centre, unit = self.axes[self.variables[k]]
        return exact.to_float(centre) + exact.to_float(unit) * t


def times(a: Row, b: Row) -> Row:
    return Row(a.names + b.names, a.factor * b.factor, exact.multiply(a.terms, b.terms))


def _size(polynomials: list[Terms]) -> Rational:
    """A power of 2 near the largest coefficient."""
    largest = max((abs(c) for terms in polynomials for c in terms.values()), default=exact.ONE)
    return mpq(2) ** (largest.numerator.bit_length() - largest.denominator.bit_length())


def _axis(branch: Branch, i: int, hint: float) -> tuple[Rational, Rational]:
    """A centre and a unit, both short."""
    lower, upper, (low, high) = branch.case.lower[i], branch.case.upper[i], branch.ends(i)
    near = min(max(hint, low), high)
    if lower is not None and upper is not None and high - low <= _WIDE * max(1.0, abs(near)):
        centre, unit = (lower + upper) / 2, (max(upper, lower) - lower) / 2
        if not unit or max(centre.denominator, unit.denominator) <= 1 << _UNIT_BITS:
            return centre, unit
        grain = _size([{(): unit}]) / (1 << _UNIT_BITS)
        return round(centre / grain) * grain, (math.ceil(unit / grain) + 1) * grain
    unit = _size([{(): mpq(max(1.0, abs(near)))}])
    for end in (lower, upper):
        if end is not None and abs(end - mpq(near)) <= 2 * unit:
            return end, unit
    return round(mpq(near) / unit * (1 << _UNIT_BITS)) * unit / (1 << _UNIT_BITS), unit
