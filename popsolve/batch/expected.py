"""What a baseline expects of each problem."""

from __future__ import annotations

from dataclasses import dataclass

from popsolve.result import Result


@dataclass(frozen=True)
class Expected:
    """`name` is a path or a file's stem. A `status` of None promises none; `objective` is then just a known point's."""

    name: str
    status: str | None = None
    objective: float | None = None
    error: str | None = None  # the kind
    sense: str | None = None
    run: Result | None = None  # the whole result, if the baseline is a saved run
    bound: float | None = None

    @classmethod
    def of(cls, result: Result) -> Expected:
        kind = result.error.kind if result.error else None
        name = result.file or result.problem
        return cls(name, result.status, result.objective, kind, result.sense, result, result.bound)
