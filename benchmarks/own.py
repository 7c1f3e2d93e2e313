"""Running popsolve."""

from __future__ import annotations

import math
import shlex
import sys
from pathlib import Path

from benchmarks.process import Run, execute, failure, repeated
from benchmarks.settings import Settings

COMMAND = [sys.executable, "-m", "popsolve"]
WARM = [sys.executable, "-m", "benchmarks.workers.warm"]


def once(file: Path, options: str, settings: Settings, warm: bool = False, timeout: float | None = None) -> Run:
    """`warm` loads the engines first, as for the peers; in the real command a short solve is mostly imports."""
    output = execute([*(WARM if warm else [*COMMAND, "--json"]), file, *shlex.split(options)], settings, timeout)
    result = output.record()
    if result is None:
        return failure(output)
    if result["error"]:
        return Run(f"failed: {result['error']['message'][:80]}")
    result["solutions"] = len(result["solutions"])
    relaxation, solver = result["relaxation"] or {}, result["solver"] or {}
    if result["stop_reason"] == "memory_limit" and not solver:
        return Run("refused: too large for the memory", details=result)
    return Run(
        status=f"{solver['status']} ({solver['name']})" if solver else result["stop_reason"],
        seconds=result["seconds"]["solve"],
        value=relaxation.get("value"),
        converged=solver.get("status") == "optimal",
        iterations=solver.get("iterations"),
        wall=output.wall,
        megabytes=output.megabytes,
        details=result,
    )


def measure(file: Path, options: str, settings: Settings, warm: bool = False) -> Run:
    """Repeated however slow it is, since every ratio rests on it."""
    return repeated(lambda: once(file, options, settings, warm), settings.repeats, math.inf)
