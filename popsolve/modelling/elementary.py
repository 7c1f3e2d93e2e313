"""Functions of expressions. Each also takes a number, and an array or a list entry by entry."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from popsolve.algebra.functions import FUNCTIONS
from popsolve.errors import UsageError
from popsolve.modelling.expression import Expression, ExpressionArray, apply, extreme, flatten


def _entrywise(operation: Callable[..., Expression], operands: tuple[Any, ...]) -> Any:
    arrays = [
        ExpressionArray.of([x]).reshape(()) if isinstance(x, Expression) else np.array(x, dtype=object)
        for x in operands
    ]
    try:
        spread = np.broadcast(*arrays) if len(arrays) > 1 else None
    except ValueError:
        raise UsageError("the arrays differ in shape") from None
    if spread is None:
        entries, shape = [operation(x) for x in arrays[0].flat], arrays[0].shape
    else:
        entries, shape = [operation(*row) for row in spread], spread.shape
    return ExpressionArray.of(entries).reshape(shape) if shape else entries[0]


def _function(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        return _entrywise(lambda entry: apply(FUNCTIONS[name], entry), (x,))

    function.__name__ = function.__qualname__ = name
    return function


def _extreme(sign: int, operands: tuple[Any, ...]) -> Any:
    if len(operands) > 1 and any(isinstance(x, list | tuple | np.ndarray) for x in operands):
        return _entrywise(lambda *row: extreme(sign, row), operands)
    if not (entries := flatten(operands)):
        raise UsageError("expected at least one expression, but the list is empty")
    return extreme(sign, entries)


def maximum(*operands: Any) -> Any:
    """Of several expressions, or of the entries of one array. Several arrays are compared entry by entry."""
    return _extreme(1, operands)


def minimum(*operands: Any) -> Any:
    """As `maximum`."""
    return _extreme(-1, operands)


exp = _function("exp")
log = _function("log")
log2 = _function("log2")
log10 = _function("log10")
sqrt = _function("sqrt")
sin = _function("sin")
cos = _function("cos")
tan = _function("tan")
arctan = _function("arctan")
tanh = _function("tanh")
sinh = _function("sinh")
cosh = _function("cosh")
errorf = _function("errorf")
