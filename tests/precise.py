"""The functions in MPFR, to 90 digits. popsolve itself uses NumPy and FLINT."""

from fractions import Fraction

import gmpy2
from gmpy2 import mpfr, mpq

_RULES = {
    "arctan": gmpy2.atan,
    "errorf": lambda t: gmpy2.erfc(-t / gmpy2.sqrt(2)) / 2,
    "log of a base": lambda t: gmpy2.log(t) if t else mpfr(-1e6),
    "entropy": lambda t: -t * gmpy2.log(t) if t else mpfr(0),
    "xlogx": lambda t: t * gmpy2.log(t),
}


def call(function, t):
    """A fraction; None where the function is undefined, or beyond all range."""
    if function.name == "abs":  # exactly, or |t| - t could fall below 0, and out of the domain of a root
        return abs(Fraction(*map(int, mpq(t).as_integer_ratio())))
    with gmpy2.context(precision=300):
        t = mpfr(mpq(t))
        if function.exponent is not None or function.degree:
            value = t ** mpfr(function.exponent or function.degree)
        elif function.base is not None:
            value = mpfr(function.base) ** t
        elif function.weight is not None:
            value = gmpy2.log1p(function.weight * gmpy2.exp(t))
        else:
            value = (_RULES.get(function.name) or getattr(gmpy2, function.name))(t)
        if not gmpy2.is_finite(value) or abs(value) > mpfr("1e2000"):
            return None
        return Fraction(*map(int, value.as_integer_ratio())) if abs(value) > mpfr("1e-2000") else Fraction(0)
