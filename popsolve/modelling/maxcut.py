"""Max-Cut as a polynomial problem."""

from __future__ import annotations

from collections.abc import Iterable

from gmpy2 import mpq

from popsolve.algebra import numbers
from popsolve.algebra.formula import Formula
from popsolve.algebra.graph import Sum, add_into
from popsolve.modelling.problem import Problem, Variable


def cut_problem(
    nodes: int, edges: Iterable[tuple[int, int, numbers.Number]], name: str, file: str | None = None
) -> Problem:
    """Maximise the weight of the edges whose ends have different spins. Nodes count from 0; a loop is never cut."""
    weight: Sum = {}
    for i, j, w in edges:
        if i != j:
            add_into(weight, {(): mpq(w, 2), (min(i, j), max(i, j)): mpq(-w, 2)})
    spins = [Variable(f"x{k + 1}", -1.0, 1.0, "spin") for k in range(nodes)]
    return Problem._of(spins, Formula(weight), sense="max", name=name, file=file)
