"""The details of a result as rows of plain text, for the terminal and the page alike."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

from popsolve.options import Options, flag
from popsolve.report.words import count, is_numerical, number, size_words, small
from popsolve.result import RelaxationInfo, Result, SolverInfo

_DIGITS = 10  # significant, of a bound or an objective


class Grid(NamedTuple):
    """A titled table. `align` has an l or an r for each column; `footnote` says what was left out."""

    title: str
    header: list[str]
    rows: list[list[str]]
    align: str
    footnote: str = ""


def facts(result: Result) -> list[tuple[str, str]]:
    """Labelled lines with all that SparsePOP's printSolution shows above the solution."""
    rows = [("Problem", result.file or result.problem)]
    if result.size:
        rows.append(("", f"{'maximise' if result.sense == 'max' else 'minimise'}; {size_words(result.size)}"))
    if result.variables:
        more = result.size is not None and result.size.variables > len(result.variables)
        rows.append(("Variables", ", ".join([*result.variables, "..."] if more else result.variables)))
    rows.append(("Options", " ".join(_as_typed(*item) for item in result.options.items()) or "the defaults"))
    if result.relaxation:
        rows += _relaxation(result.relaxation)
    if result.solver:
        rows += _solver(result.solver)
    rows += _values(result)
    spent = result.seconds
    parts = f"read {spent.read:.2f}, build {spent.build:.2f}, solve {spent.solve:.2f}, refine {spent.refine:.2f}"
    return [*rows, ("Time", f"{spent.total:.2f} s ({parts})")]


def _as_typed(name: str, value: Any) -> str:
    if isinstance(value, dict):
        value = ",".join(f"{key}={size:g}" for key, size in value.items())
    elif name == "memory_limit":
        value = next((f"{value >> s}{u}" for s, u in ((30, "G"), (20, "M"), (10, "K")) if not value % 2**s), value)
    elif isinstance(value, float):
        value = f"{value:g}"
    return flag(name) if value is True else f"{flag(name)} {value}"


def _relaxation(sdp: RelaxationInfo) -> list[tuple[str, str]]:
    cliques = f"; {count(sdp.cliques, 'clique')}, largest {sdp.largest_clique}" if sdp.cliques else ""
    mean = f", mean {sdp.mean_block:.1f}" if sdp.mean_block else ""
    blocks = count(sdp.blocks, "block") + (f", largest {sdp.largest_block}{mean}" if sdp.blocks else "")
    rows = [
        ("Relaxation", f"{sdp.kind}, order {sdp.order}{cliques}"),
        ("SDP size", f"{count(sdp.moments, 'moment')}; {blocks}"),
    ]
    if sdp.columns:
        rows.append(("", f"matrix {sdp.moments:,} x {sdp.columns:,} with {count(sdp.nonzeros, 'nonzero')}"))
        rows.append(("", f"{count(sdp.linear_rows, 'linear row')}; {count(sdp.equalities, 'equation')} eliminated"))
    if sdp.ranks:
        rows.append(("Ranks", _ranks(sdp.ranks, sdp)))
    return rows


def _ranks(ranks: list[int], sdp: RelaxationInfo) -> str:
    """The rank test needs two equal ranks in a row, and the matrix of order 0 has rank 1."""
    listed = ", ".join(f"{rank} at order {order}" for order, rank in enumerate(ranks, 1))
    level = next((order for order, pair in enumerate(pairwise([1, *ranks]), 1) if pair[0] == pair[1]), None)
    if sdp.cliques > 1:
        listed += " (the largest of any clique)"
    return f"{listed}; flat at order {level}" if sdp.flat and level else listed


def _solver(solver: SolverInfo) -> list[tuple[str, str]]:
    rows = [
        ("SDP solver", f"{solver.name}: {solver.status.replace('_', ' ')}, {count(solver.iterations, 'iteration')}")
    ]
    accuracy = {
        "tolerance": solver.tolerance,
        "primal residual": solver.primal_residual,
        "dual residual": solver.dual_residual,
    }
    known = ", ".join(f"{name} {small(value)}" for name, value in accuracy.items() if value is not None)
    return [*rows, ("", known)] if known else rows


def _values(result: Result) -> list[tuple[str, str]]:
    rows = []
    if result.relaxation and result.relaxation.value is not None:
        rows.append(("SDP value", number(result.relaxation.value, _DIGITS)))
    if result.bound is not None:
        proof = "numerical" if is_numerical(result) else "verified"
        rows.append(
            ("Upper bound" if result.sense == "max" else "Lower bound", f"{number(result.bound, _DIGITS)} ({proof})")
        )
    if result.objective is not None:
        rows.append(("Objective", number(result.objective, _DIGITS)))
    if result.gap is not None:
        wanted = result.options.get("gap", Options.gap)
        relation = "within" if result.gap <= wanted else "above"
        rows.append(("Relative gap", f"{small(result.gap)}, {relation} the {wanted:g} asked for"))
    if result.solutions:
        best = result.solutions[0]
        rows.append(("Violation", f"absolute {small(best.absolute_violation)}, scaled {small(best.violation)}"))
    return rows


def steps(result: Result) -> Grid:
    rows = [[s.action, number(s.bound), number(s.objective), f"{s.seconds:.2f} s"] for s in result.steps]
    return Grid("Steps", ["what ran", "best bound", "best value", "ended at"], rows, "lrrr")
