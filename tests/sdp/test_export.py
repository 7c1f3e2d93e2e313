"""Exported SDPs, read by the solvers that they are meant for."""

import re
import shutil
import subprocess

import cvxopt
import cvxopt.solvers
import numpy as np
import pytest
from checker import solve
from scipy.io import loadmat
from shared_files import PROBLEMS

CASES = {
    "example1": (PROBLEMS / "example1.gms", 3),
    "maximum": (PROBLEMS / "three_ellipses.pop", 2),
    "spins": (PROBLEMS / "cycle5.mc", 1),
    "matrix": ("min x*y + 5; [[2, x], [x, 1 - y^2]] >> 0", 2),
}


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"needs {program}")


def output(folder, *command):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60).stdout


def assert_value(relaxation, least):
    assert relaxation.scale * least + relaxation.offset == pytest.approx(relaxation.value, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("program", "pattern"),
    [
        pytest.param("csdp", r"Dual objective value: *(\S+)", marks=needs("csdp")),
        pytest.param("sdpa", r"objValPrimal *= *(\S+)", marks=needs("sdpa")),
    ],
)
def test_other_solvers_reach_the_value(program, pattern, case, tmp_path):
    source, order = CASES[case]
    relaxation = solve(source, order=order, export=tmp_path / "f.dat-s").relaxation
    assert_value(relaxation, float(re.search(pattern, output(tmp_path, program, "f.dat-s", "f.out"))[1]))
    comment = (tmp_path / "f.dat-s").read_text().partition("\n")[0]
    assert [float(number) for number in re.findall(r"= (\S+)", comment)] == [relaxation.scale, relaxation.offset]


@needs("csdp")
@pytest.mark.parametrize("plain", [False, True])
def test_the_info_file_gives_the_minimiser(plain, tmp_path):
    text = "min (x - 3)^2 + (y - 1)^2 + (z - w)^2; x + y + z == 9; w in [2, 2]; x, y, z in [0, 10]"
    solve(text, 3, order=2, plain=plain, export=tmp_path / "f.dat-s")
    output(tmp_path, "csdp", "f.dat-s", "f.out")
    y = [0.0, *map(float, (tmp_path / "f.out").read_text().partition("\n")[0].split())]
    point = []
    for line in (tmp_path / "f.info").read_text().splitlines():
        k, a, b, *rest = line.split()
        pairs = zip([k, *rest[::2]], [a, *rest[1::2]], strict=True)
        point.append(float(b) + sum(float(a) * y[int(k)] for k, a in pairs if k != "-1"))
    assert point == pytest.approx([4, 2, 3, 2], abs=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_the_sedumi_file_has_the_value(case, tmp_path):
    source, order = CASES[case]
    relaxation = solve(source, order=order, export=tmp_path / "f.mat").relaxation
    data = loadmat(tmp_path / "f.mat", simplify_cells=True)
    dims = {"l": int(data["K"]["l"]), "q": [], "s": [int(size) for size in np.atleast_1d(data["K"]["s"])]}
    matrices = (cvxopt.matrix(x.astype("d")) for x in (-data["b"], data["A"].toarray().T, data["c"]))
    answer = cvxopt.solvers.conelp(*matrices, dims, options={"show_progress": False})
    assert_value(relaxation, answer["primal objective"])
