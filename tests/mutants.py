"""Breaks each prover on purpose, in a copy of the package, and sees that some test fails: `make mutants`.

With arguments, only the files whose paths hold one of them are broken.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COMPILED = ("fbbt", "univariate")  # the first imports the second's compiled class

POINTS = "feasibility/test_false_claims.py"
BOUNDS = "bounds/test_false_claims.py"
NODES = "bounds/test_bounders.py"
CUTS = "bounds/test_cuts.py"
FUNCTIONS = "algebra/test_enclosures.py"
SEARCH = "search/test_contradictions.py"
NO_ROUNDING = ("from popsolve.algebra.outward import EPSILON\n", "EPSILON = 0.0\n")

# By file and the test file that must notice: the text, and what replaces it.
MUTANTS = {
    ("feasibility/existence.py", POINTS): [
        ("if (1.01 * image < radii).all():", "if True:"),
        ("inverse.image(residuals + rest, radii)", "inverse.image(residuals, radii)"),
        ("radius = exact.rational(radii[i]) if i in radii else 0", "radius = 0"),
        (">= _variation(g, centre, radii)[0]]", ">= 0]"),
        ("not any(linear.remainder(h, pivots) for h in equalities)", "True"),
        ("shift = exact.rational(1.01 * error)", "shift = 0"),
        ("centre[i].denominator != 1 or i in basis", "False"),
    ],
    ("feasibility/links.py", POINTS): [
        (" + third * radius**3", ""),
        ("else at(g) >= 0)", "else not at(g) < 0)"),
    ],
    ("feasibility/isolation.py", POINTS): [
        ("least > 1e-13 * (np.abs(form).sum() + w.sum())", "least >= 0"),
        (" and residual <= _STATIONARY * least", ""),
        ("objective.curvature - objective.rest * identity", "objective.curvature"),
        (" - w @ bends**2", ""),
    ],
    ("feasibility/curves.py", POINTS): [
        (" or (reduce(mul, [objective] * 4) - Germ.of({1: 1})).sign <= 0", ""),
        (" or any(along(h, curve) for h in model.equalities)", ""),
        ("    for matrix in model.matrices:", "    for matrix in []:"),
    ],
    ("bounds/convexity/lagrangian.py", BOUNDS): [
        ("return exact.round_down(total)", "return float(total)"),
        ("return exact.round_down(total)", "return 1e6"),
        ("if any(y < 0 for k", "if any(False for k"),
        ("not linear.is_semidefinite([[row.get((j,), 0) for j in variables] for row in gradient])", "False"),
    ],
    ("bounds/convexity/univariate.py", BOUNDS): [("value[0] - fall - ", "value[0] - ")],
    ("bounds/intervals/fbbt.py", BOUNDS): [("cython.double, outward.EPSILON)", "cython.double, 0.0)")],
    ("bounds/intervals/dominance.py", "bounds/test_propagate.py"): [
        ("0.98 / spread", "1.02 / spread"),
        ("exact.affine(-constant)", "{}"),
    ],
    ("bounds/intervals/affine.py", BOUNDS): [("forms, errors + margin", "forms, errors * (1 - 1e-15)")],
    ("bounds/intervals/simplex.py", NODES): [("np.fmax((value - error)[:, 0]", "np.fmax((value + error + 1e-3)[:, 0]")],
    ("bounds/linear/safe_duals.py", BOUNDS): [
        ("error = ERROR + 4 * EPSILON * (len(duals) + len(costs))", "error = 0.0")
    ],
    ("bounds/linear/safe_duals.py", "bounds/test_lp_bounds.py"): [(" | (duals > 0))", " | True)")],
    ("bounds/linear/cuts.py", CUTS): [
        ("self._error = ERROR + 4 * EPSILON * (count + self.size)", "self._error = -1e-15"),
        ("np.maximum(a, 0.0)) * signs", "a) * signs"),
    ],
    ("bounds/linear/envelopes.py", CUTS): [("floors - k, k - floors)", "floors - k, k - floors - 1e-3)")],
    ("bounds/convexity/squares.py", CUTS): [("own - 1.01 * units * (others + error * sizes)", "own + 1e-15")],
    ("presolve/cones.py", CUTS): [(" and _bound_is_nonnegative(cone, signs)", "")],
    ("feasibility/existence.py", "search/test_large.py"): [("if (1.01 * image < radii).all():", "if True:")],
    ("bounds/linear/obbt.py", "bounds/test_lp_bounds.py"): [("if self._is_refuted(one, first.duals)", "if True")],
    ("bounds/linear/envelopes.py", NODES): [("slopes * places) - margins", "slopes * places) + 1e-3")],
    ("bounds/quadratic/eigenvalue.py", BOUNDS): [NO_ROUNDING, ("size * min(least, 0.0)", "0.0")],
    ("bounds/quadratic/ellipsoids.py", BOUNDS): [NO_ROUNDING, (" - size * shifts - ", " - ")],
    ("bounds/quadratic/expansions.py", BOUNDS): [NO_ROUNDING],
    ("bounds/sos/residual.py", BOUNDS): [NO_ROUNDING],
    ("bounds/sos/certificate.py", "bounds/test_certificate.py"): [("floor_sum(lows)\n", "floor_sum(lows[:1])\n")],
    ("bounds/sos/absorption.py", BOUNDS): [("if all((need <= have).all() for", "if all(True for")],
    ("bounds/sos/shrink.py", BOUNDS): [("+ error) * (1 + _MARGIN) + _MARGIN * np.abs(centres)", ")")],
    ("bounds/sos/attempt.py", "bounds/test_certificate.py"): [("any(ray.bound > 0 for ray in rays)", "True")],
    ("bounds/forcing.py", BOUNDS): [
        ("if not linear.is_semidefinite(gram):", "if False:"),
        (" or (k >= len(equalities) and y < 0)", ""),
    ],
    ("bounds/trivial.py", BOUNDS): [("math.ceil((exact", "1 + math.floor((exact")],
    ("bounds/branching/interface.py", SEARCH): [
        ("np.fmax(nodes.bounds, bounds)", "np.nan_to_num(bounds, nan=np.inf)"),
        ("for k in self.holding_debug_solution(nodes, cutoff):", "for k in []:"),
    ],
    ("bounds/evidence.py", SEARCH): [("min(self.proved, self.within.cutoff)", "self.proved")],
    ("algebra/univariate.py", FUNCTIONS): [
        ("return _widened(value, value, _MARGIN)", "return value, value"),
        ("for k in range(len(self.turns)):", "for k in range(0):"),
    ],
    ("algebra/enclosures.py", FUNCTIONS): [("low - margin, high + margin", "low, high")],
    ("relax/estimators.py", FUNCTIONS): [("value - convexity * error_bound", "value")],
    ("search/knowledge.py", SEARCH): [
        ("+ 1e-300 < bound.verified:", "+ 1e-6 < bound.verified:"),
        ("if point.objective < enclosure.cutoff and", "if False and"),
    ],
}


def survives(file, tests, old, new):
    with tempfile.TemporaryDirectory() as folder:
        stale = [f"{name}.*.so" for name in COMPILED if Path(file).stem in COMPILED]
        for part in ("popsolve", "grammars", "problems", "tests"):
            shutil.copytree(ROOT / part, Path(folder, part), ignore=shutil.ignore_patterns(*stale))
        shutil.copy(ROOT / "pyproject.toml", folder)
        path = Path(folder, "popsolve", file)
        path.write_text(path.read_text().replace(old, new))
        command = [sys.executable, "-m", "pytest", "-x", "-q", f"tests/{tests}"]
        done = subprocess.run(command, cwd=folder, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, capture_output=True)
    failed = done.returncode == 1
    print("caught  " if failed else "SURVIVED", file, repr(old), flush=True)
    return not failed


if __name__ == "__main__":
    chosen = [
        (file, tests, *change)
        for (file, tests), changes in MUTANTS.items()
        for change in changes
        if any(part in file for part in sys.argv[1:] or [""])
    ]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        left = sum(pool.map(lambda mutant: survives(*mutant), chosen))
    print(f"{left} of {len(chosen)} survived")
    sys.exit(bool(left))
