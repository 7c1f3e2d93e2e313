"""How reading scales: time and peak memory for GAMS files of N and 10 N variables.

Usage: python benchmarks/reading.py [N]   (default 10000). Exits with 1 if either grows more than 12 times.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

MOST_GROWTH = 12
REPEATS = 5

# In a fresh process, so that the peak memory is this file's. A small problem first loads the parser.
MEASURE = """
import resource, sys, time, popsolve
popsolve.parse("Variable x; Equation e; e.. (x + 1)*x =E= 1;", "gms")
start = time.process_time()
popsolve.read(sys.argv[1])
seconds = time.process_time() - start
print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
"""


def model(n: int, equations: list[str], bounds: str = "") -> str:
    names = ",\n".join(f"x{i}" for i in range(n))
    titles = ",\n".join(f"e{k}" for k in range(len(equations)))
    rows = "".join(f"e{k}.. {row};\n" for k, row in enumerate(equations))
    ending = "Model m /all/;\nSolve m using NLP minimizing objvar;\n"
    return f"Variables objvar, {names};\nEquations {titles};\n{rows}{bounds}{ending}"


def one_objective(n: int) -> str:
    terms = "".join(f"\n + 100*sqr(x{i} - sqr(x{i - 1})) + sqr(1 - x{i})" for i in range(1, n))
    return model(n, [f"objvar =E= 1{terms}"])


def many_equations(n: int) -> str:
    rows = [f"x{i - 1}*x{i} - 0.5*x{i} =G= {i % 7}" for i in range(1, n)]
    return model(n, ["objvar =E= x0", *rows], "".join(f"x{i}.up = 9;\n" for i in range(n)))


def measure(*texts: str) -> list[tuple[float, float]]:
    """The least CPU seconds and megabytes of each text. They take turns, so a slow spell of the machine hits all."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"model{k}.gms" for k in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        turns = [
            [subprocess.check_output([sys.executable, "-c", MEASURE, path]).split() for path in paths]
            for _ in range(REPEATS)
        ]
    return [(min(float(r[0]) for r in runs), min(float(r[1]) for r in runs)) for runs in zip(*turns, strict=True)]


def main() -> int:
    n = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    print("| file | variables | seconds | peak MB |\n|---|---|---|---|")
    growths = []
    for shape in (one_objective, many_equations):
        title = shape.__name__.replace("_", " ")
        small, large = measure(shape(n), shape(10 * n))
        for size, (seconds, megabytes) in ((n, small), (10 * n, large)):
            print(f"| {title} | {size:,} | {seconds:.2f} | {megabytes:.0f} |")
        growths += [large[0] / small[0], large[1] / small[1]]
        print(f"| {title} | growth | {growths[-2]:.1f}x | {growths[-1]:.1f}x |", flush=True)
    return int(max(growths) > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
