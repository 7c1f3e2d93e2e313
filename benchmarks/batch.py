"""Throughput of --jobs 2 against --jobs 1, and memory along a batch of small problems."""

from __future__ import annotations

import argparse
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil


def box_quadratic(n: int, seed: int) -> str:
    draw = random.Random(seed)
    names = [f"x{k}" for k in range(n)]
    products = [f"{a}*{b}" for k, a in enumerate(names) for b in names[k:]]
    objective = " ".join(f"{draw.uniform(-1, 1):+.3f}*{term}" for term in names + products)
    bounds = " ".join(f"{name}.lo = -1; {name}.up = 1;" for name in names)
    return (
        f"Variables {', '.join(names)}, z;\nEquations f;\nf.. z =E= {objective};\n{bounds}\n"
        "Model m /all/;\nSolve m using NLP minimizing z;\n"
    )


def run(folder: str, problems: int, jobs: int) -> tuple[float, list[tuple[float, float]]]:
    """Seconds, and the megabytes of the command and of its workers after each tenth of the problems."""
    command = [sys.executable, "-m", "popsolve", folder, "--order", "2", "--json", "--jobs", str(jobs)]
    marks = {max(1, problems * tenth // 10) for tenth in range(1, 10)} | {problems - 2 * jobs}
    memory, solved = [], 0
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as batch:
        assert batch.stdout
        parent = psutil.Process(batch.pid)
        for line in batch.stdout:
            solved += json.loads(line)["bound"] is not None
            if solved in marks:
                workers = sum(child.memory_info().rss for child in parent.children())
                memory.append((parent.memory_info().rss / 2**20, workers / 2**20))
    if batch.returncode or solved != problems:
        sys.exit(f"only {solved} of {problems} problems got a bound")
    return time.perf_counter() - started, memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=1000)
    parser.add_argument("--variables", type=int, default=3)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    runs: dict[int, list] = {1: [], 2: []}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(arguments.problems):
            Path(folder, f"p{seed}.gms").write_text(box_quadratic(arguments.variables, seed))
        for _ in range(arguments.repeats):
            for jobs, results in runs.items():  # in turns, so that a change in load hits both
                results.append(run(folder, arguments.problems, jobs))
    seconds = {jobs: statistics.median(result[0] for result in results) for jobs, results in runs.items()}
    for jobs, spent in seconds.items():
        print(f"--jobs {jobs}: {spent:.1f} s, {arguments.problems / spent:.1f} problems a second")
    print(f"throughput ratio: {seconds[1] / seconds[2]:.2f}")
    for who, sizes in zip(("command", "worker"), zip(*runs[1][0][1], strict=True), strict=True):
        print(f"MB along the run, {who}:", *(f"{size:.0f}" for size in sizes))


if __name__ == "__main__":
    main()
