"""Functions of t for large t, exactly: (a + b sqrt(d)) / q with polynomials a, b, d and q. One curve has one d."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from flint import fmpq_poly

from popsolve.algebra import exact, numbers
from popsolve.algebra.exact import Rational, Terms
from popsolve.algebra.linear import from_flint, to_flint

_ZERO = fmpq_poly()  # the polynomial 0
_ONE = fmpq_poly([1])  # the polynomial 1


class Germ:
    __slots__ = ("a", "b", "d", "q")

    def __init__(self, a: Any, q: Any = _ONE, b: Any = _ZERO, d: Any = _ZERO) -> None:
        if q != _ONE:
            common = q.gcd(a).gcd(b) * q.leading_coefficient()
            a, b, q = a // common, b // common, q // common
        self.a, self.q, self.b = a, q, b
        self.d = d if b else _ZERO

    @classmethod
    def of(cls, coefficients: Mapping[int, Rational]) -> Germ:
        """The sum of c t^k; k may be negative."""
        low, high = min([0, *coefficients]), max([0, *coefficients])
        top = fmpq_poly([to_flint(exact.rational(coefficients.get(k, 0))) for k in range(low, high + 1)])
        return cls(top, _ONE.left_shift(-low))

    def __add__(self, other: Germ) -> Germ:
        if self.q == other.q:
            return Germ(self.a + other.a, self.q, self.b + other.b, self._radicand(other))
        a, b = self.a * other.q + other.a * self.q, self.b * other.q + other.b * self.q
        return Germ(a, self.q * other.q, b, self._radicand(other))

    def __neg__(self) -> Germ:
        return Germ(-self.a, self.q, -self.b, self.d)

    def __sub__(self, other: Germ) -> Germ:
        return self + -other

    def __mul__(self, other: Germ) -> Germ:
        d = self._radicand(other)
        return Germ(self.a * other.a + self.b * other.b * d, self.q * other.q, self.a * other.b + self.b * other.a, d)

    def __truediv__(self, other: Germ) -> Germ:
        return self * Germ(other.a * other.q, other.norm, -other.b * other.q, other.d)

    def __bool__(self) -> bool:
        return bool(self.a or self.b)

    def _radicand(self, other: Germ) -> Any:
        if self.d and other.d and self.d != other.d:
            raise ArithmeticError("two different square roots")
        return self.d or other.d

    @property
    def norm(self) -> Any:
        return self.a**2 - self.b**2 * self.d

    @property
    def degree(self) -> int:
        """A measure of its complexity."""
        return int(max(part.degree() for part in (self.a, self.b, self.d, self.q)))

    @property
    def sign(self) -> int:
        """For large t."""
        first, second = _sign(self.a), _sign(self.b)
        return first or second if first * second >= 0 else first * _sign(self.norm)

    def sqrt(self) -> Germ | None:
        """None if it is negative, or has a root in it already."""
        if self.b or self.sign < 0:
            return None
        content, factors = (self.a * self.q).factor_squarefree()
        outside, inside = _ONE, fmpq_poly([content])
        for factor, power in factors:
            outside, inside = outside * factor ** (power // 2), inside * factor ** (power % 2)
        outside *= _sign(outside)
        if inside.degree() < 1 and (square := from_flint(inside[0])) and exact.is_square(square):
            return Germ(outside * to_flint(exact.square_root(square)), self.q)
        return Germ(_ZERO, self.q, outside, inside) if inside else Germ(_ZERO)

    def shifted(self, start: int) -> Germ:
        """At t + start."""
        line = fmpq_poly([start, 1])
        return Germ(self.a(line), self.q(line), self.b(line), self.d(line))

    def keeps_sign(self) -> bool:
        """Whether the signs of the coefficients show that it is defined and never changes sign for t >= 0."""
        parts = [self.a, self.q, self.b, self.d, self.norm] if self.b else [self.a, self.q]
        return self.is_defined() and all(all(c * _sign(part) >= 0 for c in part.coeffs()) for part in parts)

    def is_defined(self) -> bool:
        return bool(self.q[0] > 0) and all(c >= 0 for part in (self.q, self.d) for c in part.coeffs())

    def at_zero(self) -> Rational:
        """To 60 digits, if it has a root in it."""
        a, b, d, q = (from_flint(part[0]) for part in (self.a, self.b, self.d, self.q))
        return (a + b * exact.square_root(d)) / q

    @property
    def coefficients(self) -> list[Rational] | None:
        """Constant first, if it is a polynomial."""
        return None if self.b or self.q != _ONE else [from_flint(c) for c in self.a.coeffs()]

    def __str__(self) -> str:
        top = _text(self.a)
        if self.b:
            factor = "" if self.b == 1 else "-" if self.b == -1 else f"{_bracketed(_text(self.b))}*"
            root = f"{factor}sqrt({_text(self.d)})"
            top = f"{top} + {root}".replace("+ -", "- ") if self.a else root
        return top if self.q == _ONE else f"{_bracketed(top)}/{_bracketed(_text(self.q))}"


def constant(value: Rational) -> Germ:
    return Germ(fmpq_poly([to_flint(exact.rational(value))]))


def along(terms: Terms, curve: Sequence[Germ] | Mapping[int, Germ]) -> Germ:
    total = Germ(_ZERO)
    for monomial, c in terms.items():
        product = constant(c)
        for i in monomial:
            product = product * curve[i]
        total = total + product
    return total


def _sign(polynomial: Any) -> int:
    return 0 if not polynomial else 1 if polynomial.leading_coefficient() > 0 else -1


def _text(polynomial: Any) -> str:
    terms = []
    for power, c in enumerate(map(from_flint, polynomial.coeffs())):
        if not c:
            continue
        t = "" if power == 0 else "t" if power == 1 else f"t^{power}"
        size = t if t and abs(c) == 1 else numbers.as_text(abs(c)) + (f"*{t}" if t else "")
        terms.append(("- " if c < 0 else "+ ") + size)
    text = " ".join(terms) or "+ 0"
    return ("-" if text.startswith("-") else "") + text[2:]


def _bracketed(text: str) -> str:
    return f"({text})" if " " in text or "/" in text else text
