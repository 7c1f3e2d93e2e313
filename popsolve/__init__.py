"""Global optimisation of polynomial problems, with proof."""

from popsolve.version import VERSION as __version__  # noqa: F401

# Names load on first use, so that `popsolve --version` pays for no numerical library.
_HOMES = {
    "Error": "errors",
    "Problem": "modelling.problem",
    "Result": "result",
    "from_supports": "modelling.builders",
    "least_squares": "modelling.builders",
    "linear": "modelling.builders",
    "max_cut": "modelling.builders",
    "norm": "modelling.builders",
    "parse": "formats",
    "psd": "modelling.builders",
    "quadratic": "modelling.builders",
    "read": "formats",
    "solve": "api",
    "variables": "modelling.builders",
    "write": "formats",
}

__all__ = [
    "Error",
    "Problem",
    "Result",
    "from_supports",
    "least_squares",
    "linear",
    "max_cut",
    "norm",
    "parse",
    "psd",
    "quadratic",
    "read",
    "solve",
    "variables",
    "write",
]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from popsolve.api import solve
    from popsolve.errors import Error
    from popsolve.formats import parse, read, write
    from popsolve.modelling.builders import (
        from_supports,
        least_squares,
        linear,
        max_cut,
        norm,
        psd,
        quadratic,
        variables,
    )
    from popsolve.modelling.problem import Problem
    from popsolve.result import Result


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'popsolve' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(f"popsolve.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
