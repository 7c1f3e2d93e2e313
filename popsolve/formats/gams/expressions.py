"""The equations and assigned values of a GAMS file."""

from __future__ import annotations

import math
import re

from lark import Token

from popsolve.algebra import numbers
from popsolve.algebra.graph import Sum, add_into
from popsolve.algebra.numbers import Number
from popsolve.errors import Error, ParseError, UnsupportedError
from popsolve.formats import diagnosis
from popsolve.formats.arithmetic import Arithmetic
from popsolve.formats.gams import errors as gams_errors
from popsolve.formats.gams.symbols import ScalarSymbol, Symbols, VariableSymbol
from popsolve.formats.source import Source
from popsolve.modelling.problem import Constraint, Relation

_RELATIONS: dict[str, Relation] = {"e": "==", "l": "<=", "g": ">="}
_CONSTANTS = {"eps": 0, "inf": math.inf, "yes": 1, "no": 0}
MISSING_VALUES = ("na", "undf", "nan")  # GAMS has the first two, and other programs print the last
_SIMPLE_VALUE = re.compile(r"([-+\s]*+)(?:((?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?)|([a-z_][\w.]*+))\s*", re.I | re.A)
_OVER_A_SET = re.compile(r"\b(sum|prod|smin|smax)\s*[(\[{]", re.IGNORECASE)


class Expressions(Arithmetic):
    grammar = "gams"

    def __init__(self, source: Source, view: str, symbols: Symbols) -> None:
        super().__init__(source, view)
        self.symbols = symbols
        self.equation: str | None = None  # the one being read

    def constraint(self, name: str, body: Token) -> Constraint | None:
        """None for a row that constrains nothing."""
        if re.search("=[nN]=", body) and not gams_errors.may_hold_a_statement(body):
            return None
        self.equation = name
        try:
            return self.parse("row", body.value, body.start_pos or 0)
        except Error as error:
            if error.kind == "syntax" and (match := _OVER_A_SET.search(body)) and match[1].lower() not in self.symbols:
                position = (body.start_pos or 0) + match.start()
                error = self.locate(gams_errors.indexed(match[1]), position)
            error.message = f"in equation {name}: {error.message}"
            raise error from None
        finally:
            self.equation = None

    def evaluate(self, text: str, position: int) -> Number:
        """A constant expression. Infinity may stand only by itself, with signs."""
        simple = _SIMPLE_VALUE.fullmatch(text)
        if not simple:
            return self.parse("value", text, position)
        try:
            value = numbers.number(simple[2]) if simple[2] else self._value_of(simple[3])
        except Error as error:
            raise self.locate(error, position + simple.end(1)) from None
        return -value if simple[1].count("-") % 2 else value

    def row(self, left: Sum, relation: Token, right: Sum) -> Constraint:
        self.point_at(relation)
        if relation[1].lower() not in _RELATIONS:
            raise UnsupportedError(f"{relation.rstrip()} rows are not supported; use =E=, =L= or =G=")
        body = self.formula(add_into(left, right, -1))
        return Constraint(self.equation or "", body, _RELATIONS[relation[1].lower()])

    def value(self, terms: Sum) -> Number:
        return terms.get((), 0)

    def lookup(self, name: str) -> Sum:
        symbol = self.symbols.get(name.lower())
        if self.equation and isinstance(symbol, VariableSymbol):
            symbol.used = True
            return {(symbol.index,): 1}
        value = self._value_of(name)
        if isinstance(value, float):
            raise diagnosis.misplaced_infinity(name)
        return {(): value}

    def _value_of(self, written: str) -> Number:
        name, _, attribute = written.partition(".")
        if not attribute and name.lower() in (*_CONSTANTS, "pi") and name.lower() not in self.symbols:
            return self.pi() if name.lower() == "pi" else _CONSTANTS[name.lower()]
        if name.lower() in MISSING_VALUES and name.lower() not in self.symbols:
            raise diagnosis.not_a_number(name)
        symbol = self.symbols.find(name, "variable", "scalar")
        if isinstance(symbol, ScalarSymbol) and not attribute:
            if symbol.value is None:
                raise ParseError(f"the scalar '{name}' has no value; give it one, as in: Scalar {name} /1/;")
            return symbol.value
        if not attribute:
            raise ParseError(f"the variable '{name}' has no value here; a constant is needed, or {name}.l")
        if not isinstance(symbol, VariableSymbol) or attribute.lower() not in ("lo", "up", "l"):
            raise UnsupportedError(f"{written} cannot be read; only a variable's .lo, .up and .l can")
        lower, upper = symbol.bounds()
        value = {"lo": lower, "up": upper, "l": symbol.level or 0.0}[attribute.lower()]
        return numbers.meant(value)

    def unknown_function(self, name: str) -> Error:
        if name.lower() in self.symbols:
            return ParseError(f"'{name}' is no function and has no index; a product is {name}*(...)")
        return super().unknown_function(name)

    def diagnose(self, text: str, position: int) -> tuple[Error, int]:
        return gams_errors.in_expression(text, position, self.equation is not None)
