"""Names such as x_i, whose index has no range: they are one variable, but were meant as all of x_1, x_2, ..."""

from __future__ import annotations

import re
from collections.abc import Iterable

_NUMBERED = re.compile(r"([^\W\d_]+)_?(?:\d[\d_]*|(?:\[[\d,]+\])+)")
_LETTERED = re.compile(r"(?P<stem>[^\W\d_]+?)(?P<mark>_?)(?P<index>[ijklmn]{1,2}|[ijklmn]_[ijklmn])")
_USUAL_INDICES = set("ijk")  # the others are as often labels, as in T_m


class FreeIndices:
    def __init__(self, names: Iterable[str]) -> None:
        self._members: dict[str, str] = {}  # by stem, the first name with a number for its index
        for name in names:
            if numbered := _NUMBERED.fullmatch(name):
                self._members.setdefault(numbered[1], name)

    def doubt(self, name: str, used: bool, in_objective: bool) -> str | None:
        """`used` says that the name stands in the objective or a row, and not just in a bound."""
        parts = _LETTERED.fullmatch(name)
        if not parts:
            return None
        stem, index = parts["stem"], parts["index"].replace("_", "")
        member, usual = self._members.get(stem), set(index) <= _USUAL_INDICES
        if not used:
            doubtful = member is not None or (usual and bool(parts["mark"]))
        elif parts["mark"]:
            doubtful = member is not None and (usual or not in_objective)
        else:
            doubtful = member is not None and usual and not in_objective  # xi is also the name of a Greek letter
        if not doubtful:
            return None
        others = f"{member} and the like" if member else "others"
        example = f"{stem}_{index[0]} >= 0 for {index[0]} in 1..3"
        return (
            f"'{name}' is one variable, and does not stand for {others}; "
            f"give its index a range, as in '{example}', or declare it with: real {name}"
        )
