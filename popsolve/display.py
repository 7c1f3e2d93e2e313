"""How a notebook shows a result or a problem.

A notebook asks the object itself, but the renderers need the layers above it. So `popsolve/__init__.py` hands them in.
"""

TYPE_CHECKING = False  # `import popsolve` loads this module, and must not wait for `typing`
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Literal

    Kind = Literal["result", "problem"]

_renderers: "dict[Kind, Callable[[Any], str]]" = {}


def register(kind: "Kind", renderer: "Callable[[Any], str]") -> None:
    _renderers[kind] = renderer


def as_html(kind: "Kind", value: object) -> str:
    return _renderers[kind](value)
