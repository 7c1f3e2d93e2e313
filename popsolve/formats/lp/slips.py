"""Names that an LP file allows, but that more likely are something which the format lacks."""

from __future__ import annotations

import re
from collections.abc import Container

from popsolve.formats.functions import FUNCTIONS
from popsolve.formats.lp.sections import KEYWORD

_CALL = re.compile(r"(\w+)\((.+)\)")


def doubt(name: str, variables: Container[str], only_listed: bool) -> str | None:
    """Why the name may be no variable. `only_listed` says that it stands in no objective, row or bound."""
    if name.count("(") != name.count(")") or name.startswith("("):
        return "round brackets do not group terms in this format"
    if (call := _CALL.fullmatch(name)) and call[1] in FUNCTIONS and call[2] in variables:
        return "this format has no functions"
    if "/" in name and (name.partition("/")[0] in variables or re.fullmatch(r"[^\W\d]\w*/[0-9.]+", name)):
        return "'/' does not divide a variable in this format"
    if name.endswith((",", ";")):
        return f"'{name[-1]}' separates nothing in this format"
    if name.startswith(("#", "%", "!")) and name[1:2].isalpha():
        return "a comment starts with '\\' in this format"
    if name.endswith(("²", "³")):
        return "a power is written with '^'"
    if not only_listed:
        return None
    if KEYWORD.fullmatch(name):
        return "a heading must start its line"
    return "it stands in no objective, row or bound, so it may be a misspelt name or heading"
