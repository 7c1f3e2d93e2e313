"""Array types, and index arithmetic that NumPy lacks."""

from __future__ import annotations

from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Box = tuple[Floats, Floats]  # lower and upper bounds


def ragged(counts: Ints) -> tuple[Ints, Ints]:
    """For segments of these lengths laid end to end: each element's segment, and its place in it."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def number_rows(rows: Ints, base: int) -> tuple[Ints, Ints]:
    """Number the distinct rows of digits below `base`, in lexical order: a row of each, and each row's number."""
    keys, span = np.zeros(len(rows), dtype=np.int64), 1
    for column in rows.T:
        if span * base >= 2**62:
            distinct, keys = np.unique(keys, return_inverse=True)
            span = len(distinct)
        keys, span = keys * base + column, span * base
    distinct, numbers = np.unique(keys, return_inverse=True)
    examples = np.empty(len(distinct), dtype=np.intp)
    examples[numbers] = np.arange(len(rows))
    return examples, numbers


def split_by(labels: Ints) -> list[Ints]:
    """The indices of each label, in the order of the labels."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The concatenation of range(start, start + count)."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def accumulate(places: Ints, values: Floats, size: int) -> Floats:
    """The sum of the values at each place."""
    return np.bincount(places, values, size).astype(float, copy=False)


def largest(values: Floats) -> float:
    """The maximum norm."""
    return float(np.abs(values).max(initial=0.0))


@cache
def is_compiled() -> bool:
    """Whether the install could compile the modules that are written for Cython."""
    spec = find_spec("popsolve.algebra.sweeps")
    return spec is not None and not str(spec.origin).endswith(".py")


def for_loops(array: NDArray[Any]) -> Any:
    """As those modules read it fastest: itself where they are compiled, and else as a list."""
    return np.ascontiguousarray(array) if is_compiled() else array.tolist()
