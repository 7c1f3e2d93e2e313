"""Max-Cut as a polynomial problem."""

from __future__ import annotations

from collections.abc import Iterable

from gmpy2 import mpq

from popsolve.algebra import expansion
from popsolve.modelling.problem import Problem, Variable


def cut_problem(
    nodes: int, edges: Iterable[tuple[int, int, expansion.Number]], name: str, file: str | None = None
) -> Problem:
    """Maximise the weight of the edges whose ends have different spins. Nodes count from 0; a loop is never cut."""
    weight: expansion.Sum = {}
    for i, j, w in edges:
        if i != j:
            expansion.add_into(weight, {(): mpq(w, 2), (min(i, j), max(i, j)): mpq(-w, 2)})
    spins = [Variable(f"x{k + 1}", -1.0, 1.0, "spin") for k in range(nodes)]
    return Problem._of(spins, expansion.rounded(weight), sense="max", name=name, file=file)
