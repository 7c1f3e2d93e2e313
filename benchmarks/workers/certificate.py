"""One problem without a certificate, with one, and its check, in a warm process: `FILE CERTIFICATE GAP SECONDS`."""

from __future__ import annotations

import json
import os
import sys
import time
from typing import Any

import popsolve
from popsolve.formats.statement import stated
from popsolve.verify import fields, proof


def measure(problem: popsolve.Problem, path: str, **options: Any) -> dict[str, Any]:
    plain = popsolve.solve(problem, **options)
    result, started = popsolve.solve(problem, certificate=path, **options), time.perf_counter()
    figures: dict[str, Any] = {"plain": plain.seconds.total, "certified": result.seconds.total, "bound": None}
    if result.certificate:
        proved = proof.check(stated(problem), fields.load(path)[0])
        figures |= {"check": time.perf_counter() - started, "bytes": os.path.getsize(path)}
        figures |= {"bound": result.certificate.bound, "point": proved.objective is not None}
        os.remove(path)
    return figures


if __name__ == "__main__":
    file, path, gap, seconds = sys.argv[1:]
    for text in (
        "min x^3 - x*y; x^2 + y^2 <= 1; x + y >= -1",
        "min x*y*z - k; x*y == 0; x, y, z, k in [-2, 2]; x + z >= k*y",
    ):
        measure(popsolve.parse(text, "pop"), path)
    print(json.dumps(measure(popsolve.read(file), path, gap=float(gap), time_limit=float(seconds))))
