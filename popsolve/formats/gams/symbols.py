"""The names that a GAMS file declares."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from lark import Token

from popsolve.algebra.numbers import Number
from popsolve.errors import ParseError
from popsolve.formats.diagnosis import did_you_mean
from popsolve.modelling.problem import Variable, lower_bound, upper_bound

_TYPE_BOUNDS = {
    "free": (-math.inf, math.inf),
    "positive": (0.0, math.inf),
    "nonnegative": (0.0, math.inf),
    "negative": (-math.inf, 0.0),
    "binary": (0.0, 1.0),
    "integer": (0.0, math.inf),
}


@dataclass(slots=True)
class VariableSymbol:
    """An assigned bound beats that of the type even if it comes first: GAMS declares before it executes."""

    kind: ClassVar[str] = "variable"
    name: str
    index: int
    position: int
    type: str = "free"
    lo: float | None = None
    up: float | None = None
    level: float | None = None
    continuous: bool = False  # by an infinite priority
    used: bool = False

    def bounds(self) -> tuple[float, float]:
        lower, upper = _TYPE_BOUNDS[self.type]
        return lower if self.lo is None else self.lo, upper if self.up is None else self.up

    def assign(self, attribute: str, value: float) -> None:
        if attribute in ("lo", "fx"):
            self.lo = lower_bound(value)
        if attribute in ("up", "fx"):
            self.up = upper_bound(value)
        if attribute == "fx":  # however large, a fixed value is no stand-in for infinity
            self.lo = self.up = value
        if attribute in ("l", "fx"):
            self.level = value if math.isfinite(value) else None

    def variable(self, relaxed: bool, ceiling: float) -> Variable:
        lower, upper = self.bounds()
        if self.type == "binary":
            lower, upper = max(lower, 0.0), min(upper, 1.0)
        discrete = self.type in ("binary", "integer") and not (relaxed or self.continuous)
        upper = ceiling if self.type == "integer" and upper == math.inf else upper
        return Variable(self.name, lower, upper, "integer" if discrete else "real", self.level, idle=not self.used)


@dataclass(slots=True)
class EquationSymbol:
    kind: ClassVar[str] = "equation"
    name: str
    position: int
    body: Token | None = None


@dataclass(slots=True)
class ScalarSymbol:
    kind: ClassVar[str] = "scalar"
    name: str
    value: Number | None = None  # a float only if infinite


@dataclass(slots=True)
class ModelSymbol:
    kind: ClassVar[str] = "model"
    name: str
    equations: set[str] | None = None

    def members(self) -> set[str]:
        if self.equations is None:
            raise ParseError(f"the model '{self.name}' lists no equations; write: Model {self.name} /all/;")
        return self.equations


Symbol = VariableSymbol | EquationSymbol | ScalarSymbol | ModelSymbol


class Symbols(dict[str, Symbol]):
    """By name in lower case, in the order of declaration."""

    def __init__(self) -> None:
        self.texts: list[tuple[str, Token]] = []  # each name with its unquoted explanatory text

    def find(self, name: str, *kinds: str) -> Symbol:
        symbol = self.get(name.lower())
        if symbol is None:
            raise ParseError(f"'{name}' is not declared" + self._advice(name, kinds))
        if symbol.kind not in kinds:
            raise ParseError(f"'{name}' is {described(symbol.kind)}, but {described(kinds[0])} is needed here")
        return symbol

    def _advice(self, name: str, kinds: tuple[str, ...]) -> str:
        for owner, text in self.texts:
            if name.lower() in text.lower().split():
                return f": after '{owner}' and a blank it is explanatory text; separate names with commas"
        close = did_you_mean(name, (symbol.name for symbol in self.values() if symbol.kind in kinds))
        return close or f"; name it in {described(kinds[0].title())} statement first"


def described(kind: str) -> str:
    return f"{'an' if kind[0] in 'eE' else 'a'} {kind}"
