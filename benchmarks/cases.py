"""The problems, each with the relaxation that is to be solved."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import popsolve
from benchmarks import optima
from benchmarks.settings import ROOT, Settings
from popsolve.files import write_atomically
from popsolve.generate import generate

CHAIN_MINIMA = {"rosenbrock": 1.0, "chained-wood": 1.0, "broyden-tridiagonal": 0.0, "chained-singular": 0.0}


@dataclass(frozen=True)
class Case:
    """A member of a generated family, or with no size a file in problems/."""

    family: str
    size: int | None = None
    options: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"{self.family}-{self.size}" if self.size else Path(self.family).stem

    def file(self, settings: Settings, suffix: str = ".gms") -> Path:
        """Written anew, so that it follows the generator."""
        if self.size is None:
            return ROOT / "problems" / self.family
        path = settings.scratch / (self.name + {"max-cut": ".mc", "bmi": ".pop"}.get(self.family, suffix))
        if self.family == "max-cut":
            write_atomically(path, _complete_graph(self.size))
        else:
            popsolve.write(generate(self.family, self.size, **self.parameters), path)
        return path

    def optimum(self) -> float | None:
        if self.size is None:
            return optima.listed(self.name)
        if self.family == "box-qp" and self.size <= 16:
            return optima.box_quadratic(generate(self.family, self.size))
        if self.family == "max-cut" and self.size <= 16:
            return optima.largest_cut(popsolve.parse(_complete_graph(self.size), "mc"))
        return (CHAIN_MINIMA | {"broyden-banded": 0.0}).get(self.family)


def chosen(cases: Iterable[Case], settings: Settings) -> list[Case]:
    return [case for case in cases if settings.only in case.name]


def textbook(order: int, relaxation: str = "dense") -> str:
    return f"--order {order} --relaxation {relaxation} --plain"


def small(quick: bool) -> list[Case]:
    orders = {"example1": 3, "ex2_1_1": 3, "ex3_1_4": 4, "ex4_1_9": 4}
    return [Case(f"{name}.gms", None, textbook(order)) for name, order in orders.items()][: 1 if quick else None]


def box_qp(n: int) -> Case:
    """Not --plain: linear bounds alone leave the moments of degree 4 unbounded."""
    return Case("box-qp", n, "--order 2 --relaxation dense")


def dense(quick: bool) -> list[Case]:
    cut = Case("max-cut", 4 if quick else 10, textbook(3) + " --no-reduction")
    return [*map(box_qp, (3,) if quick else (10, 12, 14)), cut]


def chain(family: str, n: int) -> Case:
    return Case(family, n, "--order 2", {"sign": "positive"} if family == "rosenbrock" else {})


def chains(quick: bool) -> list[Case]:
    sizes = (10_000, 10_000, 5_000, 5_000)
    return [chain(family, 8 if quick else n) for family, n in zip(CHAIN_MINIMA, sizes, strict=True)]


def adaptive(quick: bool, relaxation: str = "adaptive") -> list[Case]:
    """Without bounds on the moments, the adaptive relaxations of the first two are unbounded."""
    bounded = textbook(2, relaxation) + " --moment-bounds"
    members = (("simplex-qp", 20, bounded), ("cubic-chain", 20, bounded), ("bmi", 5, textbook(3, relaxation)))
    return [Case(name, n // 5 + 1 if quick else n, options) for name, n, options in members]


def _complete_graph(nodes: int) -> str:
    draw = random.Random(0)
    edges = [f"{i} {j} {draw.randint(1, 100)}\n" for i, j in itertools.combinations(range(1, nodes + 1), 2)]
    return f"{nodes} {len(edges)}\n" + "".join(edges)
