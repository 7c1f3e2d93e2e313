"""Watches the moves and bounders of a search, and switches one off. It changes popsolve for the whole process."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from popsolve.search.moves.branching import Branching
from popsolve.search.scheduler import Move


def moves(base: type[Move] = Move) -> Iterator[type[Move]]:
    """Those without subclasses."""
    import popsolve.search.strategies  # noqa: F401 - defines them all

    for kind in base.__subclasses__():
        yield from moves(kind) if kind.__subclasses__() else [kind]


def switch_off(name: str | None) -> None:
    for kind in moves():
        if kind.__name__ == name:
            kind.cost = lambda self: None
    new_trees = Branching._new_trees
    Branching._new_trees = lambda self: [tree for tree in new_trees(self) if type(tree.bounder).__name__ != name]


def watch() -> set[str]:
    """Fills with the names of the moves that change what is known, and of the bounders that get a tree."""
    effective: set[str] = set()
    for kind in moves():
        kind.run = _watched(kind.run, effective)
    new_trees = Branching._new_trees

    def noted(self: Branching) -> list[Any]:
        trees = new_trees(self)
        effective.update(type(tree.bounder).__name__ for tree in trees)
        return trees

    Branching._new_trees = noted
    return effective


def _watched(run: Callable[[Any], None], effective: set[str]) -> Callable[[Any], None]:
    def watched(move: Move) -> None:
        before = _state(move)
        run(move)
        if _state(move) != before:
            effective.add(type(move).__name__)

    return watched


def _state(move: Move) -> tuple[Any, ...]:
    known, journal = move.known, move.journal
    bounds = known.dual_bound, known.numerical_bound, known.primal_bound
    found = len(known.points), known.enclosure, known.cover, known.curve, known.complete
    return *bounds, *found, len(journal.roots), journal.numerical_after, journal.divergent, journal.continuum
