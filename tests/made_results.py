"""Results built by hand, for the tests of reports and baselines."""

from dataclasses import replace

from popsolve.result import ErrorInfo, RelaxationInfo, Result, Seconds, Size, Solution, SolverInfo, Step


def optimal(file="disc.gms", value=-5.0, **changes):
    result = Result(
        problem=file.rpartition("/")[2].rpartition(".")[0],
        file=file,
        sense="min",
        status="optimal",
        stop_reason="gap_closed",
        objective=value,
        bound=value,
        gap=0.0,
        verified=True,
        solutions=[Solution(value, 2e-9, {"x": -0.6, "y": -0.8}, 3e-8, True)],
        size=Size(2, 1, 2, 0),
        relaxation=RelaxationInfo("dense", 2, value, 14, 2, 6, [1, 1], True, 4.5, 4, 3, 49, 77, 1, 2),
        solver=SolverInfo("cvxopt", "optimal", 11, 1e-9, 1e-10, 2e-10),
        seconds=Seconds(0.01, 0.02, 0.03, 0.04, 0.1),
        steps=[Step("first try", value - 1, None, 0.05, 1), Step("second try", value, value, 0.1, 2)],
    )
    return replace(result, **changes)


def open_gap(objective=-5.0, bound=-6.0, **changes):
    gap = None if None in (objective, bound) else abs(objective - bound) / max(1, abs(objective))
    status = "feasible" if objective is not None else "unknown" if bound is None else "bound_only"
    fields = {"status": status, "stop_reason": "order_reached", "objective": objective, "bound": bound, "gap": gap}
    return optimal(**(fields | ({"solutions": []} if objective is None else {}) | changes))


def proved(status, **changes):
    return open_gap(None, None, status=status, stop_reason="proved", **changes)


def failed(file="disc.gms", kind="unsupported", message="floor() of a variable is not supported"):
    name = file.rpartition("/")[2].rpartition(".")[0]
    return Result(name, file, status="error", stop_reason="error", error=ErrorInfo(kind, message, 3))
