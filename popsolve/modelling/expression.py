"""Expressions and constraints written with Python's operators."""

from __future__ import annotations

import itertools
import operator
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from numbers import Rational, Real
from typing import Any, Literal, NoReturn

import numpy as np
from gmpy2 import mpq

from popsolve.algebra import numbers
from popsolve.algebra.exact import Monomial
from popsolve.algebra.formula import Formula
from popsolve.algebra.functions import ABS, FUNCTIONS, Function
from popsolve.algebra.graph import Builder, Graph, Sum, add_into, constant
from popsolve.algebra.numbers import Number
from popsolve.errors import UnsupportedError, UsageError

# The random start keeps the variables of another process, unpickled here, apart from ours.
_serials = itertools.count(int.from_bytes(os.urandom(7)))


class _Symbol(int):
    """A variable or a node inside a monomial. It sorts and hashes as its serial number."""

    declaration: Any = None  # of a variable
    definition: Sum  # of a node
    function: Function | None = None  # of a call
    degree = 1


class _Symbols(Builder):
    undefined = UsageError

    def node(self, definition: Sum, function: Function | None = None) -> int:
        symbol = _Symbol(next(_serials))
        symbol.definition, symbol.function = definition, function
        symbol.degree = 1 if function else max(map(self.degree_of, definition))
        return symbol

    def is_node(self, symbol: int) -> bool:
        return symbol.declaration is None  # type: ignore[attr-defined]

    def degree_of(self, monomial: Monomial) -> int:
        return sum([symbol.degree for symbol in monomial])  # type: ignore[attr-defined]


def _binary(operation: Callable[[Expression, Expression], Any]) -> Callable[[Expression, Any], Any]:
    """An operator method that takes numbers too, and broadcasts over arrays."""

    def method(self: Expression, other: Any) -> Any:
        if isinstance(other, Expression):
            return operation(self, other)
        if isinstance(other, np.ndarray) and other.ndim:
            return ExpressionArray.of([method(self, entry) for entry in other.flat]).reshape(other.shape)
        return operation(self, as_expression(other))

    return method


def _multiply(left: Expression, right: Expression) -> Expression:
    return Expression(_Symbols().multiply(left.terms, right.terms))


def _divide(left: Expression, right: Expression) -> Expression:
    return Expression(_Symbols().divide(left.terms, right.terms))


def _power(base: Expression, exponent: Expression) -> Expression:
    return Expression(_Symbols().raised(base.terms, exponent.terms))


def apply(function: Function, argument: Any) -> Expression:
    return Expression(_Symbols().call(function, as_expression(argument).terms))


def extreme(sign: int, operands: Iterable[Any]) -> Expression:
    return Expression(_Symbols().extreme(sign, [as_expression(operand).terms for operand in operands]))


def _comparison(relation: Any) -> Callable[[Expression, Any], Any]:
    def compare(left: Expression, right: Expression) -> Condition:
        small, large = (right, left) if relation == ">=" else (left, right)
        if isinstance(small, Norm) and relation != "==":
            return Condition("cone", [[large, *small.entries]])
        return Condition(relation, [[left - right]])

    return _binary(compare)


def _strict(self: object, other: object) -> NoReturn:
    raise UnsupportedError("<, > and != are not supported, since an optimum might not be attained; use <=, >= or ==")


class Expression:
    """An immutable formula. Sums are put off until their terms are needed, so that sum() takes linear time."""

    __slots__ = ("_content",)

    def __init__(self, content: Sum | tuple[Expression, Expression]) -> None:
        self._content = content

    @property
    def terms(self) -> Sum:
        if isinstance(self._content, tuple):
            self._content = self._add_up()
        return self._content

    def _add_up(self) -> Sum:
        """Without recursion, and visiting a part that is used many times only once."""
        uses: dict[int, int] = {}
        stack = [self]
        while stack:
            content = stack.pop()._content
            for part in content if isinstance(content, tuple) else ():
                uses[id(part)] = uses.get(id(part), 0) + 1
                if uses[id(part)] == 1:
                    stack.append(part)
        total: Sum = {}
        weights, stack = {id(self): 1}, [self]
        while stack:
            node = stack.pop()
            content, weight = node._content, weights.pop(id(node))
            if not isinstance(content, tuple):
                add_into(total, content, weight)
                continue
            for part in reversed(content):
                weights[id(part)] = weights.get(id(part), 0) + weight
                uses[id(part)] -= 1
                if not uses[id(part)]:
                    stack.append(part)
        return total

    __add__ = _binary(lambda a, b: Expression((a, b)))
    __radd__ = _binary(lambda a, b: Expression((b, a)))
    __sub__ = _binary(lambda a, b: Expression((a, -b)))
    __rsub__ = _binary(lambda a, b: Expression((b, -a)))
    __mul__ = __rmul__ = _binary(_multiply)
    __truediv__ = _binary(_divide)
    __rtruediv__ = _binary(lambda a, b: _divide(b, a))
    __pow__ = _binary(_power)
    __rpow__ = _binary(lambda a, b: _power(b, a))
    __le__ = _comparison("<=")
    __ge__ = _comparison(">=")
    __eq__ = _comparison("==")
    __lt__ = __gt__ = __ne__ = _strict
    __hash__ = object.__hash__

    def __neg__(self) -> Expression:
        return Expression({monomial: -c for monomial, c in self.terms.items()})

    def __pos__(self) -> Expression:
        return self

    def __xor__(self, other: object) -> NoReturn:
        raise UsageError("in Python a power is written x**2, not x^2")

    __rxor__ = __xor__

    def __abs__(self) -> Expression:
        return apply(ABS, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _ufunc(ufunc, method, inputs, keywords)

    def __float__(self) -> float:
        value = constant(self.terms)
        if value is None:
            raise UnsupportedError("an expression is no number; use popsolve.exp or numpy.exp, not math.exp, and so on")
        return numbers.to_float(value)

    def _at(self, values: Mapping[str, float]) -> float:
        numbering = Numbering([self])
        return numbering.formula(self).value([values[variable.name] for variable in numbering.declarations])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.terms,)

    def __repr__(self) -> str:
        numbering = Numbering([self])
        names = [variable.name for variable in numbering.declarations]
        return " ".join(numbering.formula(self).words(names, "{}**{}".format))


class Unknown(Expression):
    """One variable. It unpacks as itself, so `x = variables("x")` and `(x,) = variables("x")` both work."""

    __slots__ = ()

    @classmethod
    def of(cls, declaration: Any) -> Unknown:
        symbol = _Symbol(next(_serials))
        symbol.declaration = declaration
        return cls({(symbol,): 1})

    def __iter__(self) -> Iterator[Unknown]:
        yield self


class Norm(Expression):
    """A Euclidean norm. Bounded above, with nothing added, it makes a second-order cone."""

    __slots__ = ("entries",)

    def __init__(self, entries: list[Expression]) -> None:
        super().__init__(_Symbols().norm(entry.terms for entry in entries))
        self.entries = entries

    def __reduce__(self) -> tuple[Any, ...]:
        return Norm, (self.entries,)


_UFUNCS: dict[str, Callable[..., Any]] = {
    **{name: partial(apply, function) for name, function in FUNCTIONS.items()},
    "absolute": partial(apply, ABS),
    "fabs": partial(apply, ABS),
    "maximum": lambda a, b: extreme(1, (a, b)),
    "minimum": lambda a, b: extreme(-1, (a, b)),
    "hypot": lambda a, b: Norm([as_expression(a), as_expression(b)]),
    "reciprocal": lambda a: 1 / as_expression(a),
    "less_equal": operator.le,
    "greater_equal": operator.ge,
    "equal": operator.eq,
}
# On a plain array of objects, NumPy looks for a method of the function's name.
for _name in (*FUNCTIONS, "fabs", "hypot"):
    if hasattr(np, _name):
        setattr(Expression, _name, lambda *operands, operation=_UFUNCS[_name]: operation(*operands))
_OPERATORS = {"add", "subtract", "multiply", "divide", "power", "negative", "positive", "square", "matmul", "vecdot"}
_COMPARISONS = {"less", "greater", "not_equal"}


def _ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    """One of NumPy's functions, on expressions and arrays of them."""
    if ufunc.__name__ in _UFUNCS:
        identity = {"identity": None} if ufunc.nin == 2 else {}
        ufunc = np.frompyfunc(_UFUNCS[ufunc.__name__], ufunc.nin, 1, **identity)
    elif ufunc.__name__ not in _OPERATORS | _COMPARISONS:
        raise UnsupportedError(f"numpy.{ufunc.__name__} is not supported on expressions")
    if "out" in keywords:
        keywords = keywords | {"out": tuple(map(_boxed, keywords["out"]))}
    result = getattr(ufunc, method)(*map(_boxed, inputs), **keywords)
    if isinstance(result, np.ndarray):
        return result.view(ExpressionArray) if result.ndim else result[()]
    return result


def _boxed(value: Any) -> Any:
    """As a plain array, which NumPy's own loops take."""
    if isinstance(value, Expression):
        return np.fromiter([value], object, 1).reshape(())
    return np.asarray(value) if isinstance(value, ExpressionArray) else value


class ExpressionArray(np.ndarray):
    """An array whose comparisons give an array of constraints, entry by entry."""

    @classmethod
    def of(cls, entries: list[Any]) -> ExpressionArray:
        return np.fromiter(entries, object, len(entries)).view(cls)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _ufunc(ufunc, method, inputs, keywords)


@dataclass(frozen=True, eq=False)
class Condition:
    """A constraint. `rows` is [[body]], or the matrix for psd, or [[radius, *entries]] for a cone."""

    relation: Literal["<=", ">=", "==", "psd", "cone"]
    rows: list[list[Expression]]

    def __bool__(self) -> NoReturn:
        raise UsageError(
            "a constraint is neither true nor false: write 0 <= x <= 1 as the two constraints 0 <= x, x <= 1, "
            "and make arrays with popsolve.variables"
        )

    def __repr__(self) -> str:
        return f"{self.relation}({self.rows})" if self.relation.isalpha() else f"{self.rows[0][0]} {self.relation} 0"


def as_number(value: Any) -> Number:
    if isinstance(value, Rational):
        return int(value.numerator) if value.denominator == 1 else mpq(int(value.numerator), int(value.denominator))
    if not isinstance(value, Real | Decimal | np.bool_):
        raise UsageError(f"expected an expression or a real number, not {type(value).__name__}")
    if not np.isfinite(float(value)):
        raise UsageError(f"a coefficient must be finite, not {value}; leave out a constraint that bounds nothing")
    if isinstance(value, Decimal):
        return mpq(*value.as_integer_ratio())
    return numbers.from_float(float(value))


def as_expression(value: Any) -> Expression:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value if isinstance(value, Expression) else Expression({(): as_number(value)})


def flatten(items: Any) -> list[Any]:
    """The entries of nested lists, generators and arrays."""
    if isinstance(items, np.ndarray):
        items = items.flat
    if isinstance(items, Expression | str | bytes | Mapping) or not isinstance(items, Iterable):
        return [items]
    return [entry for item in items for entry in flatten(item)]


def labelled(subject_to: Any) -> list[tuple[str | None, Condition]]:
    """The constraints one by one, with the names that a dictionary gives them."""
    pairs: list[tuple[str | None, Any]] = []
    for item in flatten(() if subject_to is None else subject_to):
        if not isinstance(item, Mapping):
            pairs.append((None, item))
            continue
        for label, group in item.items():
            members = flatten(group)
            pairs += [(f"{label}_{k}" if len(members) > 1 else str(label), row) for k, row in enumerate(members, 1)]
    for position, (_, item) in enumerate(pairs, 1):
        if not isinstance(item, Condition):
            raise UsageError(
                f"entry {position} of subject_to is no constraint but {type(item).__name__} {item!r:.40}; "
                "compare an expression with <=, >= or ==; in SymPy an equation is Eq(left, right)"
            )
    return pairs


def _symbols(expressions: Iterable[Expression]) -> list[Any]:
    """In the order of their creation."""
    found: set[Any] = set()
    stack = [expression.terms for expression in expressions]
    while stack:
        new: set[Any] = {symbol for monomial in stack.pop() for symbol in monomial if symbol not in found}
        found |= new
        stack += [symbol.definition for symbol in new if symbol.declaration is None]
    return sorted(found)


class Numbering:
    """The graph of some expressions, with their variables counted from 0 in the order of their creation."""

    def __init__(self, expressions: Iterable[Expression]) -> None:
        symbols = _symbols(expressions)
        variables = [symbol for symbol in symbols if symbol.declaration is not None]
        self.declarations = [symbol.declaration for symbol in variables]
        self._indices: dict[int, int] = {symbol: k for k, symbol in enumerate(variables)}
        self._graph = Graph()
        for symbol in symbols:
            self._number(symbol)

    def formula(self, expression: Expression) -> Formula:
        return Formula(self._renumbered(expression.terms), self._graph)

    def _number(self, symbol: Any) -> None:
        """Serial numbers of another process need not follow ours, so a node may have to wait for its operands."""
        stack = [symbol]
        while stack:
            if stack[-1] in self._indices:
                stack.pop()
            elif waiting := [i for monomial in stack[-1].definition for i in monomial if i not in self._indices]:
                stack += waiting
            else:
                self._indices[stack[-1]] = self._graph.node(self._renumbered(stack[-1].definition), stack[-1].function)

    def _renumbered(self, terms: Sum) -> Sum:
        total: Sum = {}
        for monomial, c in terms.items():
            key = tuple(sorted(map(self._indices.__getitem__, monomial)))
            total[key] = total.get(key, 0) + c
        return total
