"""The sums of an LP file, whose variables need no declaration."""

from __future__ import annotations

from popsolve.algebra.graph import MAX_DEGREE, Graph, Sum, add_into, check_degree
from popsolve.algebra.numbers import Number
from popsolve.errors import ParseError
from popsolve.formats.lp.tokens import Tokens
from popsolve.formats.source import Source

_FULL_LINE = 80  # characters; a writer breaks no shorter line inside a product


class Expressions:
    def __init__(self, source: Source, tokens: Tokens) -> None:
        self._source, self._tokens = source, tokens
        self.graph = Graph()
        self.indices: dict[str, int] = {}
        self.first_uses: list[int] = []  # the position of each variable's
        self.undivided: int | None = None  # the position of the last bracket that no divisor follows

    def variable(self) -> int:
        tokens = self._tokens
        if tokens.kind() != "name":
            tokens.fail("a variable")
        if (name := tokens.take()) not in self.indices:
            self.indices[name] = len(self.indices)
            self.first_uses.append(tokens.at)
        return self.indices[name]

    def sum(self, bracketed: bool = False) -> Sum:
        tokens = self._tokens
        total: Sum = {}
        while tokens and tokens.kind() != "relation" and tokens.peek() != "]":
            if total and tokens.peek() not in ("+", "-"):
                break
            sign = tokens.sign()
            add_into(total, self._bracket() if tokens.peek() == "[" and not bracketed else self._term(), sign)
        return total

    def _bracket(self) -> Sum:
        tokens = self._tokens
        tokens.take()
        inner = self.sum(bracketed=True) or {(): 0}
        if tokens.peek() != "]":
            tokens.fail("a term or ']'")
        tokens.take()
        if tokens.peek() != "/":
            self.undivided = tokens.at
            return inner
        tokens.take()
        if not (divisor := tokens.number()):
            raise ParseError("division by zero")
        return add_into({}, inner, self.graph.reciprocal(divisor))

    def _term(self) -> Sum:
        tokens, monomial = self._tokens, list[int]()
        counted = tokens.kind() == "number"
        coefficient = tokens.number() if counted else 1
        if not counted:
            monomial += self._factor()
        after_number = counted
        while tokens.peek() == "*" or (tokens.kind() == "name" and tokens.peek(1) != ":"):
            if tokens.peek() == "*":
                tokens.take()
            elif not after_number and tokens.starts_line():
                self._doubt_product()
            monomial += self._factor()
            after_number = False
            check_degree(len(monomial))
        return {tuple(sorted(monomial)): coefficient}

    def _factor(self) -> list[int]:
        """A power of a variable, as a monomial."""
        k = self.variable()
        if self._tokens.peek() != "^":
            return [k]
        exponent = self._exponent()
        if exponent >= 0 and exponent.denominator == 1:
            check_degree(int(min(exponent, 10 * MAX_DEGREE)))
            return [k] * int(exponent)
        (monomial,) = self.graph.raised({(k,): 1}, {(): exponent})
        return list(monomial)

    def _exponent(self) -> Number:
        tokens = self._tokens
        tokens.take()
        sign = tokens.sign()
        if tokens.kind() != "number":
            tokens.fail("a number without brackets as the exponent, as in x^2 or x^-0.5")
        return sign * tokens.number()

    def _doubt_product(self) -> None:
        """A missing sign and a misspelt heading both look like a product that goes on in the next line."""
        text, at = self._tokens.text, self._tokens.at
        if at < _FULL_LINE or "\n" in text[at - _FULL_LINE : at]:
            line = text[text.rfind("\n", 0, at) + 1 : text.find("\n", at)]
            message = (
                f"'{line.split()[-1][:40]}' is multiplied by the '{self._tokens.peek()[:40]}' of the next line; "
                "write '*' if that is meant, or else add the sign or correct the heading"
            )
            self._source.warn(message, at, text)
