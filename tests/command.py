"""Run popsolve as a user does, on problems whose answers have closed forms."""

import json
import os
import subprocess
import sys
import time

import psutil

POPSOLVE = [sys.executable, "-m", "popsolve"]
HOSTILE_NAMES = ["[red]x.gms", "=1+1.gms", "<b>é&.gms"]


def gams(objective, rows=(), sense="minimizing", bounds="x.lo = -2; x.up = 2; y.lo = -2; y.up = 2;"):
    names = "".join(f", c{k}" for k in range(len(rows)))
    equations = "".join(f"c{k}.. {row};\n" for k, row in enumerate(rows))
    return (
        f"Variables x, y, obj;\nEquations f{names};\nf.. obj =E= {objective};\n{equations}{bounds}\n"
        f"Model m /all/;\nSolve m using NLP {sense} obj;\n"
    )


def bowl(minimum):
    """The minimum is at x = 1, y = -0.5."""
    return gams(f"sqr(x - 1) + sqr(y + 0.5) + ({minimum})")


DISC = gams("3*x + 4*y", ["x*x + y*y =L= 1"])  # -5 at (-0.6, -0.8)
DISCONTINUOUS = gams("floor(x) + y")


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def popsolve(*words, cwd=None, stdin="", **environment):
    return subprocess.run(
        [*POPSOLVE, *map(str, words)],
        cwd=cwd,
        input=stdin,
        capture_output=True,
        encoding="utf-8",
        env=os.environ | environment,
        timeout=120,
    )


def start(*words, cwd):
    """In a process group of its own, as a shell starts it."""
    pipe = subprocess.PIPE
    command = [*POPSOLVE, *map(str, words)]
    return subprocess.Popen(command, cwd=cwd, stdout=pipe, stderr=pipe, text=True, start_new_session=True)


def records(text):
    return [json.loads(line) for line in text.splitlines()]


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
