"""Every solving option, declared once for the command line, the Python keywords and the docs."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypedDict

from popsolve.errors import UsageError

AUTOMATIC_TIME_LIMIT = 300.0  # seconds, unless an order or a limit is given

# A parser takes command-line text or a Python value, and raises ValueError with what it expected.
Parser = Callable[[Any], Any]


def _number(kind: type, least: float, strict: bool = False) -> Parser:
    def parse(value: Any) -> Any:
        try:
            number = kind(value)
            valid = not isinstance(value, bool) and number == float(value) and math.isfinite(number)
        except (TypeError, ValueError, OverflowError):
            valid = False
        if not valid or number < least or (strict and number == least):
            noun = "whole number" if kind is int else "number"
            raise ValueError(f"a {noun} {'above' if strict else 'of at least'} {least:g}")
        return number

    return parse


_positive = _number(float, 0, strict=True)


def _choice(*names: str) -> Parser:
    def parse(value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in names:
            raise ValueError("one of " + ", ".join(names))
        return value.lower()

    return parse


def _switch(value: Any) -> bool:
    if value not in (True, False):
        raise ValueError("True or False")
    return bool(value)


def _text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value):
        raise ValueError("a name")
    return str(value)


def _point(value: Any) -> str | dict[str, float]:
    try:
        if not isinstance(value, Mapping):
            return _text(value)
        point = {str(name): x if type(x) is int else float(x) for name, x in value.items()}
        if all(map(math.isfinite, point.values())):
            return point
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError("the name of a point file, or finite values by name")


def _export(value: Any) -> str:
    if not _text(value).lower().endswith((".dat-s", ".mat")):
        raise ValueError("a file name that ends in .dat-s or .mat")
    return str(value)


def _bytes(value: Any) -> int:
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([kmgt]?)(?:i?b)?", str(value).strip().lower())
    size = float(match[1]) * 1024 ** " kmgt".index(match[2] or " ") if match else 0
    if not 1 <= size < math.inf:
        raise ValueError("a size such as 500M or 2G")
    return int(size)


def _factor(value: Any) -> float | str:
    try:
        return "all" if value == "all" else _number(float, 0)(value)
    except ValueError:
        raise ValueError("a number of at least 0, or all") from None


def _scales(value: Any) -> float | dict[str, float]:
    try:
        if isinstance(value, str) and "=" in value:
            value = dict(item.split("=") for item in value.split(","))
        if isinstance(value, Mapping):
            return {str(name).strip(): _positive(size) for name, size in value.items()}
        return _positive(value)
    except ValueError:
        raise ValueError("a positive number, or a list such as x=10,y=0.5") from None


def _option(default: Any, parse: Parser, metavar: str | None, group: str, text: str, shown: str = "") -> Any:
    """`metavar` is None for a switch; `shown` describes a default that is no plain value."""
    metadata = {"parse": parse, "metavar": metavar, "group": group, "help": text, "default": shown}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Options:
    """The field `max_order` is the flag `--max-order`, and so on."""

    order: int | None = _option(
        None, _number(int, 1), "N", "search", "solve only the relaxation of this order", "whatever closes the gap"
    )
    max_order: int | None = _option(
        None, _number(int, 1), "N", "search", "highest order that the automatic mode tries", "by cost"
    )
    gap: float = _option(1e-6, _number(float, 0), "G", "search", "relative gap that counts as optimal")
    verified: bool = _option(False, _switch, None, "search", "accept only verified bounds")
    feasibility_tolerance: float = _option(
        1e-6, _number(float, 0), "T", "search", "for points whose feasibility cannot be proved"
    )
    all_solutions: bool = _option(False, _switch, None, "search", "find every global minimiser or real root")
    time_limit: float | None = _option(
        None, _positive, "SECONDS", "search", "wall-clock limit for each problem", "300; none with --order"
    )
    memory_limit: int | None = _option(
        None, _bytes, "SIZE", "search", "memory for each problem, such as 2G", "3/4 of what is available"
    )
    threads: int | None = _option(
        None, _number(int, 1), "N", "search", "cores for one problem", "those of the BLAS; 1 with --jobs above 1"
    )
    seed: int = _option(0, _number(int, 0), "N", "search", "seed of all randomness")
    refine: str = _option(
        "auto",
        _choice("auto", "slsqp", "newton", "none"),
        "METHOD",
        "search",
        "local refinement of points: auto, slsqp, newton or none",
    )

    relaxation: str | None = _option(
        None,
        _choice("dense", "sparse", "adaptive", "term"),
        "KIND",
        "relaxation",
        "the hierarchy: dense, sparse, adaptive or term",
        "sparse with --order, else automatic",
    )
    plain: bool = _option(False, _switch, None, "relaxation", "the textbook relaxation: no cuts, no tightening")
    merge_cliques: float | str = _option(
        1.0, _factor, "F|all", "relaxation", "join a constraint's cliques, up to F times the largest clique"
    )
    sparse_order: int = _option(1, _number(int, 1), "K", "relaxation", "rounds of support extension for `term`")
    moment_bounds: bool = _option(False, _switch, None, "relaxation", "bound each moment by its range on the box")
    equality_tolerance: float = _option(
        0.0, _number(float, 0), "EPS", "relaxation", "relax each equality h = 0 to |h| <= EPS"
    )
    perturbation: float = _option(
        0.0, _number(float, 0), "EPS", "relaxation", "add a random linear term of this size, to single out a minimiser"
    )
    radius: float | None = _option(
        None, _positive, "R", "relaxation", "search only the ball of this radius around 0", "none"
    )
    scale: float | dict[str, float] | None = _option(
        None, _scales, "S|x=S,...", "relaxation", "typical size of all variables, or of the named ones", "automatic"
    )
    no_scaling: bool = _option(False, _switch, None, "relaxation", "leave variables and polynomials unscaled")
    no_reduction: bool = _option(False, _switch, None, "relaxation", "keep monomials that no certificate can use")
    no_complementarity: bool = _option(False, _switch, None, "relaxation", "treat x y = 0 as any other equality")

    solver: str = _option(
        "auto", _text, "NAME", "solver", "SDP engine: auto, cvxopt, batched, admm, or another solver that PICOS finds"
    )
    solver_tolerance: float = _option(1e-8, _positive, "EPS", "solver", "relative accuracy asked of the SDP engine")
    rank_tolerance: float = _option(
        1e-3, _positive, "EPS", "solver", "a singular value this much below the one before it ends the rank"
    )
    no_solve: bool = _option(False, _switch, None, "solver", "build the relaxation and report its sizes")
    export: str | None = _option(
        None, _export, "FILE", "solver", "write the SDP: F.dat-s with F.info for SDPA, or F.mat for SeDuMi", "none"
    )
    solver_log: str | None = _option(
        None, _text, "FILE", "solver", "write the engine's iterations to a file; - is stderr", "none"
    )
    detail_file: str | None = _option(
        None, _text, "FILE", "solver", "write the presolved problem, cliques and bases to a file", "none"
    )

    certificate: str | None = _option(
        None, _text, "FILE", "search", "write a proof of the bound that `verify` checks; .gz packs it", "none"
    )
    debug_solution: str | dict[str, float] | None = _option(
        None, _point, "FILE", "solver", "a feasible point: fail at the first step that cuts it off", "none"
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            try:
                parsed = option.default if value is None else option.metadata["parse"](value)
            except ValueError as expected:
                raise UsageError(f"{flag(option.name)} takes {expected}, not {value!r}") from None
            object.__setattr__(self, option.name, parsed)
        if self.order and self.max_order and self.order > self.max_order:
            raise UsageError(f"--order {self.order} exceeds --max-order {self.max_order}: give only one of them")

    @property
    def seconds(self) -> float:
        """The time limit in force."""
        return self.time_limit or (math.inf if self.order else AUTOMATIC_TIME_LIMIT)

    def changed(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) != f.default}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


class Keywords(TypedDict, total=False):
    """The options as a type checker sees them."""

    order: int | None
    max_order: int | None
    gap: float
    verified: bool
    feasibility_tolerance: float
    all_solutions: bool
    time_limit: float | None
    memory_limit: int | str | None
    threads: int | None
    seed: int
    refine: Literal["auto", "slsqp", "newton", "none"]
    relaxation: Literal["dense", "sparse", "adaptive", "term"] | None
    plain: bool
    merge_cliques: float | Literal["all"]
    sparse_order: int
    moment_bounds: bool
    equality_tolerance: float
    perturbation: float
    radius: float | None
    scale: float | str | Mapping[str, float] | None
    no_scaling: bool
    no_reduction: bool
    no_complementarity: bool
    solver: str
    solver_tolerance: float
    rank_tolerance: float
    no_solve: bool
    export: str | os.PathLike[str] | None
    solver_log: str | os.PathLike[str] | None
    detail_file: str | os.PathLike[str] | None
    certificate: str | os.PathLike[str] | None
    debug_solution: str | os.PathLike[str] | Mapping[str, float] | None
