"""A sum of terms that are >= 0 throughout a case, and what is left when it is taken from a target."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import groupby, pairwise
from operator import mul
from typing import Any

from gmpy2 import mpq

from popsolve.formats.statement import Polynomial
from popsolve.verify.arithmetic import MAX_PRODUCT, ONE, Arithmetic, Range
from popsolve.verify.case import Case
from popsolve.verify.fields import Rational, index, items, monomial, number, polynomial, require

_WORD_BITS = 128  # of a factor's entries, in counting the work
_PRODUCTS_AN_OPERATION = 16  # of such words, which need no fractions


class Frame:
    """The coordinates t of a sum: x = centre + unit t for the variables that it lists, and x = t for the others."""

    def __init__(self, listed: Any, case: Case, arithmetic: Arithmetic) -> None:
        self.listed, self.arithmetic = listed, arithmetic
        self.axes = {case.variable(items(a, 3)[0]): (number(a[1]), number(a[2])) for a in items(listed)}
        require(all(unit >= 0 for _, unit in self.axes.values()), "a unit is negative")
        images = {i: arithmetic.add({}, {(): centre, (i,): unit}) for i, (centre, unit) in self.axes.items()}
        self._substitute = arithmetic.substitution(images)
        self._known: dict[int, tuple[Polynomial, Polynomial]] = {}

    def of(self, terms: Polynomial) -> Polynomial:
        """In these coordinates. The original is kept too, so that its identity is not used again."""
        if self.axes and id(terms) not in self._known:
            self._known[id(terms)] = terms, self._substitute(terms)
        return self._known[id(terms)][1] if self.axes else terms

    def box(self, case: Case) -> Callable[[int], Range]:
        for i, (centre, unit) in self.axes.items():
            require(unit or case.lower[i] == centre == case.upper[i], f"variable {i} has the unit 0, but is not fixed")

        def ends(i: int) -> Range:
            centre, unit = self.axes.get(i, (0, 1))
            low, high = (None if x is None else (x - centre) / (unit or 1) for x in (case.lower[i], case.upper[i]))
            return low, high

        return ends

    def reduced(self, terms: Polynomial, case: Case) -> Polynomial:
        """A variable with just two values a and b has t^k = a^k + (t - a) (b^k - a^k) / (b - a)."""
        box, total, counted = self.box(case), Polynomial(), self.arithmetic.counted

        def power(i: int, k: int) -> Polynomial:
            low, high, (a, b) = case.lower[i], case.upper[i], box(i)
            if k == 1 or low is None or high is None or not 0 < case.steps[i] == high - low:
                return {(i,) * k: mpq(1)}
            first, second = mpq(1), mpq(1)
            for _ in range(k):
                first, second = counted(first * a), counted(second * b)
            slope = (second - first) / (mpq(b) - a)
            return {(): first - slope * a, (i,): slope}

        for m, c in terms.items():
            plain = not any(case.steps[i] and i == j for i, j in pairwise(m))
            powers = [{m: mpq(1)}] if plain else [power(i, len(list(run))) for i, run in groupby(m)]
            self.arithmetic.add(total, self.arithmetic.product(powers), c)
        return total


class Sums:
    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic
        self._frame: Frame | None = None  # the last one, since steps in a row often share theirs

    def frame(self, listed: Any, case: Case) -> Frame:
        if listed == []:
            return Frame([], case, self.arithmetic)
        if self._frame is None or self._frame.listed != listed:
            self._frame = Frame(listed, case, self.arithmetic)
        return self._frame

    def least(self, target: Polynomial, given: Any, case: Case) -> Rational | None:
        """A lower bound on the target in this case: target = sum + remainder, and the sum is >= 0."""
        frame, remainder = self.remainder(target, given, case)
        return self.arithmetic.least(frame.reduced(remainder, case), frame.box(case))

    def remainder(self, target: Polynomial, given: Any, case: Case) -> tuple[Frame, Polynomial]:
        require(type(given) is dict, "a sum is a JSON object")
        require(given.keys() <= {"frame", "products", "multiples", "squares"}, "a sum has an unknown member")
        frame = self.frame(given.get("frame", []), case)
        remainder = dict(frame.of(target))
        for weight, term in self._terms(given, frame, case):
            require(weight >= 0, "a weight is negative")
            self.arithmetic.add(remainder, term, -weight)
        return frame, remainder

    def _terms(self, given: Any, frame: Frame, case: Case) -> Iterator[tuple[Rational, Polynomial]]:
        arithmetic, count = self.arithmetic, len(case.lower)

        def product(names: Any) -> Polynomial:
            return arithmetic.product(frame.of(case.scalar(name, ">=")) for name in items(names))

        for term in items(given.get("products", [])):
            yield number(items(term, 2)[0]), product(term[1])
        for term in items(given.get("multiples", [])):
            yield 1, arithmetic.multiply(frame.of(case.scalar(items(term, 2)[0], "==")), polynomial(term[1], count))
        for term in items(given.get("squares", [])):
            weight, basis = number(items(term, 4, 5)[0]), [monomial(m, count) for m in items(term[2])]
            if len(term) == 4:
                matrix, rows = [[product(term[1])]], [0] * len(basis)
            else:
                stated = case.fact(term[1]).matrix
                require(stated, "expected a matrix inequality")
                matrix = [[frame.of(entry) for entry in row] for row in stated or []]
                rows = [index(row, len(matrix), "row") for row in items(term[4], len(basis))]
                arithmetic.spend(len(matrix) ** 2)
            for (i, j), form in self._forms(basis, items(term[3], len(basis)), rows).items():
                yield weight, form if matrix[i][j] is ONE else arithmetic.multiply(form, matrix[i][j])

    def _forms(self, basis: list, factor: list, rows: list[int]) -> dict[tuple[int, int], Polynomial]:
        """Let v_i be a column of the factor times the basis, over the lines of row i: the sums of v_i v_j."""
        require(all(type(c) is int for line in factor for c in items(line)), "a factor has whole numbers only")
        require(len(basis) ** 2 <= MAX_PRODUCT, f"a Gram matrix exceeds the limit of {MAX_PRODUCT:,} entries")
        words = 1 + max((c.bit_length() for line in factor for c in line), default=0) // _WORD_BITS
        products = len(basis) * (sum(map(len, factor)) * words**2 + sum(map(len, basis)))
        self.arithmetic.spend(products // _PRODUCTS_AN_OPERATION)
        forms: dict[tuple[int, int], dict] = {}
        for a in range(len(basis)):
            self.arithmetic.spend(a + 1)
            for b in range(a + 1):
                form, m = forms.setdefault((rows[a], rows[b]), {}), tuple(sorted(basis[a] + basis[b]))
                form[m] = form.get(m, 0) + sum(map(mul, factor[a], factor[b])) * (1 if a == b else 2)
        return forms
