"""From a stranger's bytes to numbers, indices and polynomials. Whatever does not fit raises Invalid."""

from __future__ import annotations

import gzip
import json
import re
import zlib
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from gmpy2 import mpq

from popsolve.formats.statement import Polynomial

MAX_BYTES = 128 << 20  # after unpacking
MAX_DIGITS = 4000  # characters of a number
MAX_DEGREE = 1000  # of a monomial
_FREE_VALUES = 2_000_000  # of any JSON
_VALUES_A_BYTE = 30  # further ones, for each byte that it compresses to
_NUMBER = re.compile(r"[-+]?(?:[0-9]+/0*[1-9][0-9]*|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?)")

Rational = Any  # gmpy2.mpq


class Invalid(Exception):
    """The certificate does not prove its claim."""


class Unreadable(Exception):
    """The file is no certificate at all."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Invalid(complaint)


def load(path: str) -> tuple[Any, int]:
    """The JSON, and its length. Raises OSError or Unreadable."""
    try:
        with open(path, "rb") as stream:
            packed = stream.peek(2)[:2] == b"\x1f\x8b"
            data = _content((gzip.GzipFile(fileobj=stream) if packed else stream).read)
        # A JSON number that is not whole stays the text that it was, so no float is ever formed.
        return json.loads(data, parse_float=str, parse_constant=str), len(data)
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise Unreadable("the certificate's gzip data are damaged; write it again") from None
    except json.JSONDecodeError as error:
        raise Unreadable(f"the certificate is no JSON: line {error.lineno}, column {error.colno}") from None
    except (RecursionError, ValueError):
        raise Unreadable("the certificate is no text, is nested too deeply, or has an overlong number") from None


def _content(read: Callable[[int], bytes]) -> bytearray:
    """Each value will take some tens of bytes in memory. Padding shows by how well it compresses."""
    data, values, packed = bytearray(), 0, 0
    while part := read(1 << 20):
        data += part
        values, packed = values + sum(map(part.count, b",[{")), packed + len(zlib.compress(part, 1))
        if len(data) > MAX_BYTES:
            raise Unreadable(f"the certificate exceeds the size limit of {MAX_BYTES >> 20} MB")
        if values > _FREE_VALUES + _VALUES_A_BYTE * packed:
            raise Unreadable("the certificate is bloated: it has millions of values that repeat themselves")
    return data


def items(value: Any, *lengths: int) -> list[Any]:
    """A list, of one of these lengths if any is given."""
    if type(value) is not list or (lengths and len(value) not in lengths):
        raise Invalid("expected a list" + (f" of {' or '.join(map(str, lengths))} entries" if lengths else ""))
    return value


def number(text: Any) -> Rational:
    if type(text) is not str or len(text) > MAX_DIGITS or not _NUMBER.fullmatch(text):
        raise Invalid(f'expected a number such as "-3/4" or "0.75", of at most {MAX_DIGITS:,} characters')
    return mpq(text) if "/" in text and text[0] != "+" else mpq(Fraction(text))


def index(value: Any, count: int, what: str) -> int:
    if type(value) is not int:
        raise Invalid(f"expected the number of a {what}")
    if not 0 <= value < count:
        raise Invalid(f"there is no {what} {str(value)[:20]} at this point")
    return value


def monomial(value: Any, variables: int) -> tuple[int, ...]:
    require(len(items(value)) <= MAX_DEGREE, f"a monomial exceeds the degree limit of {MAX_DEGREE:,}")
    return tuple(sorted(index(i, variables, "variable") for i in value))


def polynomial(value: Any, variables: int) -> Polynomial:
    """From [[coefficient, variable, variable, ...], ...]."""
    require(all(map(items, items(value))), "a term needs a coefficient")
    terms = {monomial(term[1:], variables): number(term[0]) for term in value}
    require(len(terms) == len(value) and all(terms.values()), "a monomial is repeated, or has the coefficient 0")
    return terms


def spelt(terms: Polynomial) -> list[list[Any]]:
    """The reverse of `polynomial`."""
    return [[str(c), *m] for m, c in sorted(terms.items())]
