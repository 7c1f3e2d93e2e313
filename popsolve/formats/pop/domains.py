"""The sets after `in`, and the words that name a variable's domain."""

from __future__ import annotations

import math
from dataclasses import dataclass

from popsolve.algebra.numbers import Number
from popsolve.errors import LimitError, ParseError

MAX_LISTED = 20  # values that are not consecutive become the roots of one equation


@dataclass(frozen=True)
class Domain:
    """The numbers of one kind (see problem.DOMAINS) between two bounds; only the `listed` ones, if any are."""

    kind: str = "real"
    lower: Number = -math.inf
    upper: Number = math.inf
    listed: tuple[Number, ...] = ()


def named(word: str) -> Domain:
    """For a keyword such as `binary`, or for R or Z."""
    if word.startswith("nonneg"):
        return Domain(lower=0)
    return Domain({"bin": "binary", "int": "integer", "z": "integer", "spi": "spin"}.get(word[:3], "real"))


def finite(values: list[Number], dots: list[int]) -> Domain:
    """`dots` has the index of each value that follows `..`."""
    whole = all(value.denominator == 1 for value in values)
    if dots:
        steps = {values[k] - values[k - 1] for k in range(1, len(values)) if k not in dots}
        if not whole or steps - {1} or values != sorted(values):
            raise ParseError("a range runs upwards through consecutive whole numbers, as in {0..5} or {1, 2, ..., 9}")
        return Domain("integer", values[0], values[-1])
    values = sorted(set(values))
    if values == [-1, 1]:
        return Domain("spin")
    if len(values) == 1 or (whole and values[-1] - values[0] == len(values) - 1):
        return Domain("integer" if whole else "real", values[0], values[-1])
    if len(values) > MAX_LISTED:
        raise LimitError(f"a set with gaps exceeds the set size limit of {MAX_LISTED} values; use an integer variable")
    return Domain("integer" if whole else "real", values[0], values[-1], tuple(values))
