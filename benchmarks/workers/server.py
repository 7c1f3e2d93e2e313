"""Solves one file for each line of JSON on stdin, in a fork of a warm process: `MEMORY_BYTES`.

A line has `file`, `options` and `timeout`, and may have `watch` and `without`. The answer is a line with the result.
"""

from __future__ import annotations

import dataclasses
import json
import os
import resource
import signal
import sys
import time
from typing import Any

import popsolve
from benchmarks.workers.warm import load_libraries


def _solve(job: dict[str, Any]) -> dict[str, Any]:
    if not job.get("watch"):
        return popsolve.solve(popsolve.read(job["file"]), **job["options"]).to_dict()
    from benchmarks.workers import plugins
    from popsolve import effort

    plugins.switch_off(job.get("without"))
    effective, problem, started = plugins.watch(), popsolve.read(job["file"]), time.process_time()
    with effort.metered():
        result = popsolve.solve(problem, **job["options"]).to_dict()
        work = dataclasses.asdict(effort.counted())
    return result | {"effective": sorted(effective), "work": work, "cpu": time.process_time() - started}


def _failed(kind: str, message: str) -> str:
    return json.dumps({"error": {"kind": kind, "message": message}})


def _serve(job: dict[str, Any], memory: int) -> None:
    if pid := os.fork():
        if code := os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]):
            print(_failed("limit", f"ended with status {code}"), flush=True)
        return
    resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    signal.alarm(int(job["timeout"]))
    try:
        answer = json.dumps(_solve(job))
    except popsolve.Error as error:
        answer = _failed(error.kind, str(error))
    except Exception as error:  # a crash is a finding
        answer = _failed("internal", repr(error))
    signal.alarm(0)
    print(answer, flush=True)
    os._exit(0)


if __name__ == "__main__":
    load_libraries()
    for line in sys.stdin:
        _serve(json.loads(line), int(sys.argv[1]))
