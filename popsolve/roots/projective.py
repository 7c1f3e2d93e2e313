"""A system of equations made square, scaled and homogeneous, and evaluated at many complex points at once."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Monomial, Terms

Complexes = NDArray[np.complex128]
Equation = dict[Monomial, complex]

_LARGEST_EXPONENT = 300  # binary, of a variable's scale


def balance(equations: list[Terms], n: int) -> tuple[list[Equation], Floats]:
    """The equations in y = x / scales, with the scales that bring the coefficients closest to 1 in logarithm."""
    blocks, logs = [], []
    for terms in equations:
        exponents = np.array([np.bincount(np.array(m, dtype=int), minlength=n) for m in terms])
        sizes = np.array([math.log2(abs(int(c.numerator))) - math.log2(int(c.denominator)) for c in terms.values()])
        blocks.append(exponents - exponents.mean(axis=0))
        logs.append(sizes - sizes.mean())
    powers = np.rint(np.linalg.lstsq(np.vstack(blocks), -np.concatenate(logs))[0]).clip(
        -_LARGEST_EXPONENT, _LARGEST_EXPONENT
    )
    stretch = exact.Substitution({i: exact.affine(0, 2.0**k, i) for i, k in enumerate(powers.tolist())})
    balanced = []
    for terms in map(stretch, equations):
        top = max(map(abs, terms.values()))
        balanced.append({m: complex(float(c / top)) for m, c in terms.items()})
    return balanced, 2.0**powers


def square_up(equations: list[Equation], n: int, rng: np.random.Generator) -> list[Equation]:
    """The n equations of highest degree, each plus a random combination of the others. No isolated root is lost."""
    ordered = sorted(equations, key=exact.degree, reverse=True)
    squared = [defaultdict(complex, equation) for equation in ordered[:n]]
    for equation in squared:
        for extra, weight in zip(ordered[n:], unit_numbers(rng, len(ordered) - n), strict=True):
            for m, c in extra.items():
                equation[m] += weight * c
    return [dict(equation) for equation in squared]


def unit_numbers(rng: np.random.Generator, count: int) -> Complexes:
    return np.exp(2j * np.pi * rng.random(count))


class HomogeneousSystem:
    """Equations in n + 1 coordinates; the last one is zero at infinity."""

    def __init__(self, equations: list[Equation], n: int) -> None:
        from scipy.sparse import coo_array

        self.n = n
        self.degrees = np.array([exact.degree(equation) for equation in equations])
        entries = []
        for row, (equation, degree) in enumerate(zip(equations, self.degrees.tolist(), strict=True)):
            for m, c in equation.items():
                m += (n,) * (degree - len(m))
                entries += [(row * (n + 1) + i, m[:k] + m[k + 1 :], c) for k, i in enumerate(m)]
        # Each monomial is its prefix times one coordinate, so the table is filled degree by degree.
        needed = sorted({m[:k] for _, m, _ in entries for k in range(len(m) + 1)}, key=lambda m: (len(m), m))
        place = {m: k for k, m in enumerate(needed)}
        levels = [
            [(place[m], place[m[:-1]], m[-1]) for m in needed if len(m) == d] for d in range(1, self.degrees.max())
        ]
        self._levels = [np.array(level).T for level in levels]
        rows, monomials, values = zip(*entries, strict=True)
        self._matrix = coo_array(
            (values, (rows, [place[m] for m in monomials])), (len(equations) * (n + 1), len(needed))
        ).tocsr()
        self.monomials = len(needed)

    def jacobians(self, x: Complexes) -> Complexes:
        """One matrix for each row of x. By Euler's identity the values are J x / degrees."""
        table, coordinates = np.ones((self.monomials, len(x)), dtype=complex), x.T.copy()
        for places, prefixes, last in self._levels:
            table[places[0] : places[-1] + 1] = table[prefixes] * coordinates[last]
        return (self._matrix @ table).T.reshape(len(x), len(self.degrees), self.n + 1)
