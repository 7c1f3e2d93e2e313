"""The expressions of an .nl file, which stand in prefix form."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from popsolve.algebra.graph import Sum, add_into, constant
from popsolve.algebra.numbers import Number, meant
from popsolve.algebra.ranges import Ranges
from popsolve.errors import ParseError, UnsupportedError
from popsolve.formats.arithmetic import Arithmetic
from popsolve.formats.nl import codes
from popsolve.formats.nl.fields import Fields
from popsolve.formats.nl.identities import IDENTITIES, call, piecewise
from popsolve.formats.source import Source
from popsolve.modelling.problem import Variable

_SUMS = ("plus", "minus", "negate", "less", "sum")
_OF_CONSTANTS = {"asin": "arcsin", "acos": "arccos", "atan2": "arctan2"}  # these round once, unlike their identities


class _Operator(NamedTuple):
    """One that waits for its operands. `table` has the slopes and breakpoints of a piecewise-linear term in turn."""

    name: str
    arity: int
    operands: list[Sum]
    position: int
    table: Sequence[Number] = ()


class Operators(Arithmetic):
    def __init__(self, source: Source, fields: Fields, variables: int) -> None:
        super().__init__(source, source.text)
        self._fields, self._variables = fields, variables
        self._defined: dict[int, Sum] = {}
        self._angles: list[_Operator] = []  # each atan2 of variables
        self.mentioned: set[int] = set()  # the variables of the last expression

    def define(self, k: int, terms: Sum) -> None:
        """A long one becomes a node, so that its uses copy nothing."""
        live = {monomial: c for monomial, c in terms.items() if c}
        cancelled = {monomial: c for monomial, c in terms.items() if not c}
        self._defined[k] = terms if len(live) < 3 else cancelled | {(self.graph.node(live),): 1}

    def variable(self) -> Sum:
        if 0 <= (k := self._fields.integer()) < self._variables:
            self.mentioned.add(k)
            return {(k,): 1}
        if k not in self._defined:
            raise ParseError(f"there is no variable {k}, or it is used before it is defined")
        return dict(self._defined[k])

    def finite(self) -> Number:
        if isinstance(value := self._fields.real(), float):
            raise ParseError("an expression cannot hold an infinite number")
        return value

    def expression(self) -> Sum:
        """Without recursion: a sum of many terms may be nested as deep as it is long."""
        stack: list[_Operator] = []
        self.mentioned = set()
        while True:
            if (letter := self._fields.letter()) == "o":
                stack.append(self._operator())
                continue
            value = self._leaf(letter)
            while stack and len(stack[-1].operands) + 1 == stack[-1].arity:
                stack[-1].operands.append(value)
                value = self._apply(stack.pop())
            if not stack:
                return value
            stack[-1].operands.append(value)

    def check_angles(self, variables: Sequence[Variable]) -> None:
        """The bounds may follow the expressions, so this is for the end of the file."""
        if not self._angles:
            return
        ranges = Ranges(self.graph, [(meant(variable.lower), meant(variable.upper)) for variable in variables])
        for angle in self._angles:
            y, x = map(ranges.of, angle.operands)
            if not (x.is_positive or y.is_positive or y.is_negative):
                self._fields.at = angle.position
                raise UnsupportedError("atan2(y, x) jumps where y = 0 and x <= 0; give bounds that exclude this")

    def _leaf(self, letter: str) -> Sum:
        if letter in ("f", "h"):
            raise UnsupportedError("imported functions and strings are not supported")
        return self.variable() if letter == "v" else {(): self._constant(letter)}

    def _constant(self, letter: str) -> Number:
        if letter in ("s", "l"):
            return self._fields.integer(short=letter == "s")
        if letter != "n":
            raise ParseError(f"expected an expression, but found {repr(letter) if letter else 'the end of the file'}")
        return self.finite()

    def _operator(self) -> _Operator:
        fields = self._fields
        code, position = fields.integer(), fields.at
        if code in codes.UNARY:
            return _Operator(codes.UNARY[code], 1, [], position)
        if code in codes.BINARY:
            return _Operator(codes.BINARY[code], 2, [], position)
        if code in codes.REFUSED:
            raise UnsupportedError(f"{codes.REFUSED[code]} is not supported; state it with integer variables")
        if code not in codes.LISTS and code != codes.PIECEWISE:
            raise UnsupportedError(f"the operator o{code} is unknown to popsolve")
        if (count := fields.integer()) < 1:
            raise ParseError("a list of operands cannot be empty")
        if code in codes.LISTS:
            return _Operator(codes.LISTS[code], count, [], position)
        return _Operator("piecewise", 1, [], position, [self._constant(fields.letter()) for _ in range(2 * count - 1)])

    def _apply(self, operator: _Operator) -> Sum:
        name, operands = operator.name, operator.operands
        if name in _SUMS:
            return self._sum(name, operands)
        if name == "times":
            return self.product(*operands)
        if name == "piecewise":
            return piecewise(self, operator.table[::2], operator.table[1::2], operands[0])
        if name in ("min", "max") and len(operands) == 1:
            return operands[0]
        if name in _OF_CONSTANTS and all(constant(terms) is not None for terms in operands):
            return call(self, _OF_CONSTANTS[name], *operands)
        if name == "atan2":
            self._angles.append(operator)
        return IDENTITIES[name](self, *operands) if name in IDENTITIES else call(self, name, *operands)

    def _sum(self, name: str, operands: list[Sum]) -> Sum:
        if name in ("minus", "negate", "less"):
            operands[-1] = self.product({(): -1}, operands[-1])
        total = max(operands, key=len)
        for terms in operands:
            if terms is not total:
                add_into(total, terms)
        return self.graph.extreme(1, [total, {}]) if name == "less" else total
