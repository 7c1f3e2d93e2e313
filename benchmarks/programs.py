"""The peers that are programs: SDPA and CSDP."""

from __future__ import annotations

import re
import shutil
from pathlib import Path

import numpy as np

from benchmarks.process import Run, execute, failure
from benchmarks.sdpa_file import Header
from benchmarks.settings import Settings
from popsolve.files import write_atomically

# SDPA's defaults, but with no limits on the objective and no matrices printed. It reads one word a line.
_SDPA_PARAMETERS = "100 1e-7 1e2 2 -1e30 1e30 0.1 0.2 0.9 1e-7 NOPRINT NOPRINT NOPRINT %+10.16e"


def sdpa(file: Path, header: Header, settings: Settings, timeout: float) -> Run:
    parameters, log = settings.scratch / "param.sdpa", file.with_suffix(".sdpa")
    write_atomically(parameters, "".join(f"{word} -\n" for word in _SDPA_PARAMETERS.split()))
    log.unlink(missing_ok=True)
    command = ["sdpa", "-ds", file, "-o", log, "-p", parameters, "-numThreads", settings.threads]
    output = execute(command, settings, timeout)
    text = log.read_text(errors="replace") if log.exists() else ""
    found = {" ".join(key.split()): word for key, word in re.findall(r"(?m)^ *([A-Za-z. ]+)= *(\S+)", text)}
    if output.code is None or "total time" not in found:
        return failure(output)
    return Run(
        status=found["phase.value"],
        seconds=float(found["total time"]) - float(found["file read time"]),
        value=(float(found["objValPrimal"]) + float(found["objValDual"])) / 2,
        converged=found["phase.value"] == "pdOPT",
        iterations=int(found["Iteration"]),
        wall=output.wall,
        megabytes=output.megabytes,
    )


def csdp(file: Path, header: Header, settings: Settings, timeout: float) -> Run:
    """CSDP has no clock, so it is timed from its first line of iterations to its last: its set-up is free."""
    solution = file.with_suffix(".csdp")
    solution.unlink(missing_ok=True)
    output = execute(["stdbuf", "-oL", "csdp", file, solution], settings, timeout)
    times = [moment for moment, line in output.lines if line.startswith("Iter:")]
    gap = re.search(r"Real Relative Gap: *(\S+)", output.text)
    if output.code is None or not (times and gap and solution.exists()):
        return failure(output)
    with open(solution) as stream:
        value = float(header.cost @ np.array(stream.readline().split(), dtype=float))
    # It prints its values to eight digits only; the solution and the gap give their mean in full.
    value -= float(gap[1]) * (1 + 2 * abs(value)) / 2
    status = {0: "success", 3: "partial success"}.get(output.code, f"failure {output.code}")
    return Run(status, times[-1] - times[0], value, output.code == 0, len(times) - 1, output.wall, output.megabytes)


def blas(program: str, settings: Settings) -> str | None:
    """The optimised BLAS that the program runs on, or None if it has only the reference one."""
    linked = re.search(r"lib(?:open)?blas\S* => (\S+)", execute(["ldd", shutil.which(program)], settings).text)
    library = Path(linked[1]).resolve() if linked else None
    # A dynamic or a static OpenBLAS alike names its kernels when asked to.
    core = re.search(r"Core: (\w+)", execute([program, "--version"], settings, OPENBLAS_VERBOSE="2").stderr)
    if core:
        return f"OpenBLAS, {core[1]} kernels, {library.parent.name if library else 'linked statically'}"
    return library.name if library and re.search("openblas|mkl|blis", str(library)) else None
