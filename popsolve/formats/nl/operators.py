"""The expressions of an .nl file, which stand in prefix form."""

from __future__ import annotations

from lark import Token

from popsolve.algebra.graph import Sum, add_into
from popsolve.errors import ParseError, UnsupportedError
from popsolve.formats.arithmetic import Arithmetic
from popsolve.formats.nl.fields import Fields
from popsolve.formats.source import Source

_PLUS, _MINUS, _TIMES, _LESS, _NEGATE, _SUM = 0, 1, 2, 6, 16, 54
_LISTS = {11: "min", 12: "max", _SUM: "sum"}
_BINARY = {3: "div", 4: "mod", 5: "power", 48: "arctan2", 57: "round", 76: "power", 78: "power"}
_UNARY = {13: "floor", 14: "ceil", 15: "abs", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin", 42: "log10"}
_UNARY |= {43: "log", 44: "exp", 45: "cosh", 46: "cos", 49: "arctan", 51: "arcsin", 53: "arccos", 77: "sqr"}
_REFUSED = {35: "if-then-else", 47: "atanh", 50: "asinh", 52: "acosh", 55: "div", 56: "precision", 58: "trunc"}
_REFUSED |= {59: "count", 60: "numberof", 61: "numberof", 64: "a piecewise-linear term", 74: "alldiff"}


class Operators(Arithmetic):
    def __init__(self, source: Source, fields: Fields, variables: int) -> None:
        super().__init__(source, source.text)
        self._fields, self._variables = fields, variables
        self._defined: dict[int, Sum] = {}

    def define(self, k: int, terms: Sum) -> None:
        """A long one becomes a node, so that its uses copy nothing."""
        live = {monomial: c for monomial, c in terms.items() if c}
        cancelled = {monomial: c for monomial, c in terms.items() if not c}
        self._defined[k] = terms if len(live) < 3 else cancelled | {(self.graph.node(live),): 1}

    def variable(self) -> Sum:
        if 0 <= (k := self._fields.integer()) < self._variables:
            return {(k,): 1}
        if k not in self._defined:
            raise ParseError(f"there is no variable {k}, or it is used before it is defined")
        return dict(self._defined[k])

    def finite(self) -> Sum:
        if isinstance(value := self._fields.real(), float):
            raise ParseError("an expression cannot hold an infinite number")
        return {(): value}

    def expression(self) -> Sum:
        """Without recursion: a sum of many terms may be nested as deep as it is long."""
        fields, stack = self._fields, list[tuple[int, int, list[Sum]]]()
        while True:
            if (letter := fields.letter()) == "o":
                stack.append((code := fields.integer(), self._arity(code), []))
                continue
            value = self._leaf(letter)
            while stack and len(stack[-1][2]) + 1 == stack[-1][1]:
                code, _, operands = stack.pop()
                value = self._apply(code, [*operands, value])
            if not stack:
                return value
            stack[-1][2].append(value)

    def _leaf(self, letter: str) -> Sum:
        if letter in ("s", "l"):
            return {(): self._fields.integer(short=letter == "s")}
        if letter in ("f", "h"):
            raise UnsupportedError("imported functions and strings are not supported")
        if letter not in ("n", "v"):
            raise ParseError(f"expected an expression, but found {repr(letter) if letter else 'the end of the file'}")
        return self.finite() if letter == "n" else self.variable()

    def _arity(self, code: int) -> int:
        if code in _LISTS:
            if (count := self._fields.integer()) < 1:
                raise ParseError("a list of operands cannot be empty")
            return count
        if code in _UNARY or code == _NEGATE:
            return 1
        if code in _BINARY or code in (_PLUS, _MINUS, _TIMES, _LESS):
            return 2
        raise UnsupportedError(f"{_REFUSED.get(code, f'the logical operator o{code}')} is not supported")

    def _apply(self, code: int, operands: list[Sum]) -> Sum:
        if code in (_MINUS, _NEGATE, _LESS):
            operands[-1] = self.product({(): -1}, operands[-1])
        if code in (_PLUS, _MINUS, _NEGATE, _LESS, _SUM) or (code in _LISTS and len(operands) == 1):
            total = max(operands, key=len)
            for terms in (terms for terms in operands if terms is not total):
                add_into(total, terms)
            return self.graph.extreme(1, [total, {}]) if code == _LESS else total
        if code == _TIMES:
            return self.product(*operands)
        name = _LISTS.get(code) or _BINARY.get(code) or _UNARY[code]
        return self.call(Token("CALL", f"{name}("), *operands, Token("CLOSE", ")"))
