"""Names of a .pop file that are read as variables of their own, but more likely mean something else."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

_PIECE = re.compile(r"[^\W\d_][\d_]*")
_CALL = re.compile(r"(sqrt|exp|log|ln|sin|cos|tan|abs|pi)([a-z]\d*|\d+)")
_IMAGINARY_PARTS = {"iy": "x", "jy": "x", "ib": "a", "jb": "a"}  # as in x + iy, each with its real part


def slips(
    names: list[str], declared: set[str], in_objective: set[str], elsewhere: set[str]
) -> Iterator[tuple[str, str]]:
    """Each doubtful name, and why. Declaring a name says that it is meant."""
    known, spellings = set(names), dict[str, str]()
    pieces = {name: _PIECE.findall(name) for name in names if "[" not in name and len(name) <= 12}
    uses = Counter(piece for parts in pieces.values() if len(parts) <= 3 for piece in set(parts))
    for name in names:
        twin = spellings.setdefault(_plain(name).lower(), name)
        apart = any(
            a in in_objective and a not in elsewhere and b not in in_objective for a, b in ((name, twin), (twin, name))
        )
        if twin != name and not {name, twin} <= declared and (_plain(twin) == _plain(name) or apart):
            yield name, f"'{twin}' and '{name}' are two variables; if they are one, spell it alike"
        elif name not in declared and (doubt := _doubt(name, pieces.get(name, []), uses, known)):
            yield name, f"'{name}' is one variable; {doubt}. If it is meant, declare it with: real {name}"


def _plain(name: str) -> str:
    stem = re.match(r"[^\d\[]*", name)[0]  # type: ignore[index]
    return stem.rstrip("_") + ",".join(re.findall(r"[^\W_]+", name[len(stem) :]))


def _doubt(name: str, pieces: list[str], uses: Counter[str], known: set[str]) -> str | None:
    if (call := _CALL.fullmatch(name)) and (call[2] in known or call[2] in "xyz" or call[1] in ("sqrt", "ln")):
        return f"perhaps {'pi*' + call[2] if call[1] == 'pi' else f'{call[1]}({call[2]})'} was meant"
    if name in ("Pi", "PI"):
        return "the constant is pi"
    if (real := _IMAGINARY_PARTS.get(name)) in known and f"{name[0]}{real}" not in known:
        return f"there is no imaginary unit, so state {real} and {name[1]} as two real variables"
    if 1 < len(pieces) <= 4 and "".join(pieces) == name and not any(piece.endswith("_") for piece in pieces):
        usual = set(name) <= set("xyzw") or set(name) <= set("abc") or all(piece[-1].isdigit() for piece in pieces)
        if usual or (len(pieces) <= 3 and name.islower() and all(uses[piece] > 1 for piece in pieces)):
            return f"a product is {'*'.join(pieces)}"
    if name[-1] in "23" and name[:-1] in known and not any(f"{name[:-1]}{k}" in known for k in "01"):
        return f"a power is {name[:-1]}^{name[-1]}"
    return None
