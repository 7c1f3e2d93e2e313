"""Global optimisation of polynomial problems, with proof."""

from popsolve.version import VERSION as __version__  # noqa: F401

# Names load on first use, so that `popsolve --version` pays for no numerical library.
_HOMES = {
    "Error": "errors",
    "Problem": "problem",
    "Result": "result",
    "read": "formats",
    "solve": "api",
    "write": "formats",
}

__all__ = ["Error", "Problem", "Result", "read", "solve", "write"]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from popsolve.api import solve
    from popsolve.errors import Error
    from popsolve.formats import read, write
    from popsolve.problem import Problem
    from popsolve.result import Result


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'popsolve' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(f"popsolve.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
