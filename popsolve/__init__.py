"""Global optimisation of polynomial problems, with proof."""

from popsolve import display as _display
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
    "arctan": "modelling.elementary",
    "cos": "modelling.elementary",
    "cosh": "modelling.elementary",
    "errorf": "modelling.elementary",
    "exp": "modelling.elementary",
    "log": "modelling.elementary",
    "log10": "modelling.elementary",
    "log2": "modelling.elementary",
    "maximum": "modelling.elementary",
    "minimum": "modelling.elementary",
    "sin": "modelling.elementary",
    "sinh": "modelling.elementary",
    "sqrt": "modelling.elementary",
    "tan": "modelling.elementary",
    "tanh": "modelling.elementary",
}

__all__ = [
    "Error",
    "Problem",
    "Result",
    "arctan",
    "cos",
    "cosh",
    "errorf",
    "exp",
    "from_supports",
    "least_squares",
    "linear",
    "log",
    "log2",
    "log10",
    "max_cut",
    "maximum",
    "minimum",
    "norm",
    "parse",
    "psd",
    "quadratic",
    "read",
    "sin",
    "sinh",
    "solve",
    "sqrt",
    "tan",
    "tanh",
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
    from popsolve.modelling.elementary import (
        arctan,
        cos,
        cosh,
        errorf,
        exp,
        log,
        log2,
        log10,
        maximum,
        minimum,
        sin,
        sinh,
        sqrt,
        tan,
        tanh,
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


def _result_html(result: "Result") -> str:
    from popsolve.report.notebook import result_html

    return result_html(result)


def _problem_html(problem: "Problem") -> str:
    import html

    from popsolve.formats import as_understood

    return f"<pre>{html.escape(as_understood(problem) or repr(problem))}</pre>"


_display.register("result", _result_html)
_display.register("problem", _problem_html)
