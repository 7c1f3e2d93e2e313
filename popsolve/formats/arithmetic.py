"""The meaning of the rules of grammars/arithmetic.lark. Each format says what its names are."""

from __future__ import annotations

import re
from typing import Any

from lark import Token

from popsolve.algebra import constants, numbers
from popsolve.algebra.exact import Monomial
from popsolve.algebra.formula import Formula
from popsolve.algebra.graph import Graph, Sum, add_into, check_degree
from popsolve.algebra.numbers import Number
from popsolve.errors import Error, LimitError, ParseError, UnsupportedError
from popsolve.formats import diagnosis, functions
from popsolve.formats.reader import Reader
from popsolve.formats.source import Source

# These take apart what the TERMS terminal has matched, once its blanks are gone, and what POWERS has matched.
_TERM = re.compile(r"(?=.)([-+]*)([\d.]+(?:[eE][-+]?\d+)?)?\*?([^-+]*)")
_FACTOR = re.compile(r"(?:(sqr|power)\()?(\w+)[,^]?(\d*)", re.IGNORECASE)
_POWER = re.compile(
    r"([-+\s]*)(?:([\d.][\w.+-]*)\s*\*\s*)?(sqr)?\(((?:[^()]++|\([^()]*\))*)\)\s*(?:[*^]+\s*(\d+)\s*)?", re.IGNORECASE
)
# Terms that may be copied, as when a long sum is negated or a `let` is used. It keeps reading linear.
_FREE_WORK = 4_000_000
_WORK_A_CHARACTER = 20


class Arithmetic(Reader):
    """Evaluates expressions while they are parsed. A rule owns the sums that it is given, and may change them."""

    def __init__(self, source: Source, view: str) -> None:
        super().__init__(source, view)
        self.graph = Graph()
        self._work = _FREE_WORK + _WORK_A_CHARACTER * len(view)
        self._numbers: dict[str, Number] = {"": 1}
        self._factors: dict[str, Monomial] = {"": ()}

    def lookup(self, name: str) -> Sum:
        """What a name stands for."""
        raise NotImplementedError

    def pi(self) -> Number:
        self.graph.rounded = True
        return constants.pi()

    def formula(self, terms: Sum) -> Formula:
        return Formula(terms, self.graph)

    def spend(self, terms: int) -> None:
        self._work -= terms
        if self._work < 0:
            raise LimitError("copying sums exceeds the expanded size limit; name a long sum with a new variable")

    def product(self, left: Sum, right: Sum) -> Sum:
        self.spend(len(left) + len(right))
        return self.graph.multiply(left, right)

    def first_terms(self, terms: Token) -> Sum:
        return self.add_terms({}, "", terms)

    def signed_terms(self, sign: str, terms: Token) -> Sum:
        return self.add_terms({}, sign, terms)

    def add_terms(self, total: Sum, sign: str, terms: Token) -> Sum:
        constants, known, get = self._numbers, self._factors, total.get
        for signs, digits, product in _TERM.findall("".join((sign + terms).split()).replace("**", "^")):
            c = constants.get(digits)
            if c is None:
                c = constants[digits] = self._new_number(digits, terms)
            monomial = known.get(product)
            if monomial is None:
                indices: list[int] = []
                other: Sum | None = None  # the product of the factors that are no variables
                for factor in product.split("*"):
                    part = known.get(factor)
                    if part is None:
                        part, other = self._new_factor(factor, terms, other)
                    indices += part
                if len(indices) > 16:
                    self.point_at(terms)
                    check_degree(len(indices))
                indices.sort()
                monomial = tuple(indices)
                if other is not None:
                    add_into(total, self.product({monomial: c}, other), (-1) ** signs.count("-"))
                    continue
            if signs == "-" or (len(signs) > 1 and signs.count("-") % 2):
                c = -c
            old = get(monomial)
            total[monomial] = c if old is None else old + c
        return total

    def first_powers(self, powers: Token) -> Sum:
        return self.add_powers({}, "", powers)

    def signed_powers(self, sign: str, powers: Token) -> Sum:
        return self.add_powers({}, sign, powers)

    def add_powers(self, total: Sum, sign: str, powers: Token) -> Sum:
        start = (powers.start_pos or 0) - len(sign)
        for match in _POWER.finditer(sign + powers):
            signs, digits, squared, inside, exponent = match.groups("")
            terms = self.add_terms({}, "", Token("TERMS", inside, start + match.start(4)))
            c = self._numbers.get(digits)
            if c is None:
                c = self._numbers[digits] = self._new_number(digits, powers)
            self.at = start + match.end(4)
            if squared:
                terms = self.graph.power(terms, 2)
            if exponent:
                terms = self.graph.power(terms, int(exponent))
            add_into(total, terms, -c if signs.count("-") % 2 else c)
        return total

    def _new_number(self, digits: str, terms: Token) -> Number:
        try:
            return numbers.number(digits)
        except Error:
            self._point_into(terms, digits)
            raise

    def _new_factor(self, factor: str, terms: Token, other: Sum | None) -> tuple[Monomial, Sum | None]:
        """A power of a variable, which is remembered; anything else goes into `other`, since a scalar may change."""
        function, name, digits = _FACTOR.match(factor).groups()  # type: ignore[union-attr]
        exponent = int(digits) if digits else 2 if function else 1
        try:
            monomial = self._factors.get(name)
            if monomial is None:
                value = self.lookup(name)
                monomial = next(iter(value), ())
                if len(monomial) != 1 or value != {monomial: 1}:
                    self._point_into(terms, name)
                    value = self.graph.raised(value, {(): exponent})
                    return (), value if other is None else self.product(other, value)
                self._factors[name] = monomial
        except Error:
            self._point_into(terms, name)
            raise
        self._factors[factor] = monomial = monomial * exponent
        return monomial, other

    def _point_into(self, terms: Token, word: str) -> None:
        match = re.search(rf"(?<![\w.]){re.escape(word)}(?![\w(])", terms)
        self.at = (terms.start_pos or 0) + (match.start() if match else 0)

    def first_product(self, product: Sum) -> Sum:
        return product

    def add_product(self, total: Sum, sign: str, product: Sum) -> Sum:
        if sign.count("-") % 2:
            self.spend(len(product))
            return add_into(total, product, -1)
        return add_into(product, total) if len(product) > 8 * len(total) + 64 else add_into(total, product)

    def negate(self, sign: Token, terms: Sum) -> Sum:
        self.point_at(sign)
        return self.product({(): -1}, terms) if sign.count("-") % 2 else terms

    def multiply(self, left: Sum, operator: Token, right: Sum) -> Sum:
        self.point_at(operator)
        self.spend(len(left) + len(right))
        return self.graph.divide(left, right) if operator[0] == "/" else self.graph.multiply(left, right)

    def multiply_signed(self, left: Sum, operator: Token, sign: Token, right: Sum) -> Sum:
        return self.multiply(left, operator, self.negate(sign, right))

    def raise_to(self, base: Sum, operator: Token, exponent: Sum) -> Sum:
        self.point_at(operator)
        return self.graph.raised(base, exponent)

    def raise_to_signed(self, base: Sum, operator: Token, sign: Token, exponent: Sum) -> Sum:
        return self.raise_to(base, operator, self.negate(sign, exponent))

    def number(self, token: Token) -> Sum:
        self.point_at(token)
        return {(): numbers.number(token.rstrip())}

    def name(self, token: Token) -> Sum:
        self.point_at(token)
        return self.lookup(token.rstrip())

    def group(self, opening: Token, inside: Sum, closing: Token) -> Sum:
        self.check_brackets(opening[0], closing)
        return inside

    def check_brackets(self, opening: str, closing: Token) -> None:
        if diagnosis.PARTNER[opening] != closing[0]:
            self.point_at(closing)
            raise ParseError(f"'{opening}' must be closed by '{diagnosis.PARTNER[opening]}', not by '{closing[0]}'")

    def call(self, head: Token, *rest: Any) -> Sum:
        *arguments, closing = rest
        opening = head.rstrip()
        self.check_brackets(opening[-1], closing)
        self.point_at(head)
        written = opening[:-1].rstrip()
        if (entry := functions.FUNCTIONS.get(written.lower())) is None:
            raise self.unknown_function(written)
        if not entry.least <= len(arguments) <= entry.most:
            few = len(arguments) < entry.least < entry.most
            wanted = f"{'at least ' * few}{entry.least} argument{'s' * (entry.least > 1)}"
            raise ParseError(f"{written}() takes {wanted}, not {len(arguments)}")
        self.spend(sum(map(len, arguments)) * (len(arguments) - 1).bit_length())
        return entry.build(self.graph, *arguments)

    def unknown_function(self, name: str) -> Error:
        hint = diagnosis.did_you_mean(name, list(functions.FUNCTIONS)) if len(name) > 2 else ""
        return UnsupportedError(f"the function {name}() is not supported" + (hint or f"; a product is {name}*(...)"))
