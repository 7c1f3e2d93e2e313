"""SymPy's expressions and relations as popsolve's."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import sympy

from popsolve.algebra import constants
from popsolve.algebra.functions import ABS, FUNCTIONS
from popsolve.errors import UnsupportedError, UsageError
from popsolve.modelling.expression import Expression, Unknown, apply, as_expression, extreme
from popsolve.modelling.problem import Variable

_OPERATIONS: dict[str, Any] = {
    **{name: partial(apply, function) for name, function in FUNCTIONS.items()},
    "Abs": partial(apply, ABS),
    "atan": partial(apply, FUNCTIONS["arctan"]),
    "erf": lambda t: 2 * apply(FUNCTIONS["errorf"], apply(FUNCTIONS["sqrt"], 2) * t) - 1,
    "Add": lambda *terms: sum(terms, as_expression(0)),
    "Mul": lambda *factors: math.prod(factors, start=as_expression(1)),
    "Pow": lambda base, exponent: base**exponent,
    "Max": lambda *operands: extreme(1, operands),
    "Min": lambda *operands: extreme(-1, operands),
    "LessThan": lambda left, right: left <= right,
    "GreaterThan": lambda left, right: left >= right,
    "Equality": lambda left, right: left == right,
    "And": lambda *parts: list(parts),
    "BooleanTrue": list,
    "BooleanFalse": lambda: as_expression(0) >= 1,
}
_DIGITS = 400  # to which SymPy evaluates an irrational constant
_STRICT = ("StrictLessThan", "StrictGreaterThan", "Unequality")


def _number(part: Any) -> Expression:
    if part.is_Rational:
        return as_expression(Fraction(part.p, part.q))
    if part.is_Float:
        return as_expression(float(part) if float(part) == part else Decimal(str(part)))
    factor, rest = part.as_coeff_Mul()  # so that 2*pi stays twice pi
    try:
        digits = str(rest.evalf(_DIGITS, strict=True))
    except sympy.PrecisionExhausted:  # all that many digits cancel
        return as_expression(0)
    return _number(factor) * Expression({(): constants.from_digits(digits, _DIGITS - 1)})


class Translator:
    """A symbol becomes a variable of its name, with the bounds and the integrality that its assumptions state."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._known: dict[Any, Any] = {}

    def all(self, items: Any) -> Any:
        """The same nesting of lists and dictionaries, with all of SymPy's parts replaced."""
        symbols: set[Any] = set()

        def note(part: Any) -> Any:
            entries = part.atoms(sympy.Indexed)
            symbols.update(entries, part.atoms(sympy.Symbol) - {entry.base.label for entry in entries})
            return part

        items = self._walk(items, note)
        for symbol in sorted(symbols, key=sympy.default_sort_key):
            self._known[symbol] = self._variable(symbol)
        try:
            return self._walk(items, self._translated)
        except RecursionError:
            raise UsageError("a SymPy expression is nested too deeply") from None

    def _walk(self, items: Any, change: Any) -> Any:
        if isinstance(items, sympy.MatrixBase):
            return [change(entry) for entry in items] if len(items) > 1 else change(items[0])
        if isinstance(items, sympy.Basic) and not isinstance(items, sympy.Tuple):
            return change(items.doit() if items.has(sympy.Sum, sympy.Product) else items)
        if isinstance(items, Mapping):
            return {key: self._walk(item, change) for key, item in items.items()}
        if isinstance(items, Expression | str | bytes | np.ndarray) or not isinstance(items, Iterable):
            return items
        return [self._walk(item, change) for item in items]

    def _variable(self, symbol: Any) -> Unknown:
        # A plain symbol is not known to be complex, and a real one is known to be both.
        if symbol.is_real is False or (symbol.is_complex and not symbol.is_real):
            raise UnsupportedError(
                f"the symbol {symbol} is declared complex or not real, but variables are real; "
                "declare it with real=True, or state its real and imaginary parts as two symbols"
            )
        variable = Variable(str(symbol)).restricted("integer" if symbol.is_integer else "real")
        step = float(bool(symbol.is_integer and symbol.is_nonzero))
        if symbol.is_nonzero and not symbol.is_integer:
            self.warnings.append(f"The symbol {symbol} is assumed not to be 0, but here it may be.")
        return Unknown.of(
            variable.within(step if symbol.is_nonnegative else -math.inf, -step if symbol.is_nonpositive else math.inf)
        )

    def _translated(self, part: Any) -> Any:
        if part not in self._known:
            self._known[part] = self._new(part)
        return self._known[part]

    def _new(self, part: Any) -> Any:
        kind = type(part).__name__
        if kind in _STRICT:
            raise UnsupportedError(
                "<, > and != are not supported, since an optimum might not be attained; use <=, >= or Eq"
            )
        if getattr(part, "is_number", False):
            if not (part.is_real and part.is_finite):
                raise UsageError(f"a coefficient must be real and finite, not {part}")
            return _number(part)
        if kind not in _OPERATIONS:
            raise UnsupportedError(f"SymPy's {kind} is not supported")
        return _OPERATIONS[kind](*map(self._translated, part.args))
