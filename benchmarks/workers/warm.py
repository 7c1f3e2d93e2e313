"""One solve through the Python interface, after tiny ones have loaded the libraries: `FILE [OPTION...]`."""

from __future__ import annotations

import json
import sys

import popsolve


def keywords(words: list[str]) -> dict[str, str | bool]:
    """`--order 2 --plain` as `order="2", plain=True`."""
    pairs = ((flag, after) for flag, after in zip(words, [*words[1:], "--"], strict=True) if flag.startswith("--"))
    return {flag[2:].replace("-", "_"): after.startswith("--") or after for flag, after in pairs}


def load_libraries() -> None:
    tiny = popsolve.parse("minimize x^3 - x*y\nx^2 + y^2 <= 1\nx + y >= -1", "pop")
    for engine in ("cvxopt", "batched"):
        popsolve.solve(tiny, order=2, solver=engine)
    popsolve.solve(
        popsolve.parse("minimize exp(x)*sin(3y) + x*y*z\nx + y + z == 1\nx, y, z in [-2, 2]", "pop"), gap=1e-2
    )


if __name__ == "__main__":
    load_libraries()
    print(json.dumps(popsolve.solve(popsolve.read(sys.argv[1]), **keywords(sys.argv[2:])).to_dict()))
