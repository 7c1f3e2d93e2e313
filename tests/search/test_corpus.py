"""Samples of the public collections, against their published optima."""

import pytest
from checker import INFEASIBLE, prove, solve
from shared_files import CORPUS, SHARED, needs_corpus, references

import popsolve

pytestmark = needs_corpus
REFERENCES = references()
SMALL = [
    file
    for file, row in REFERENCES.items()
    if row["polynomial"] == row["proved"] == "yes" and row["objective"] and int(row["variables"]) <= 10
]
# The references come from solvers that lean on a feasibility tolerance of 1e-6.
WITHIN = 1e-5


def reference(file):
    known = REFERENCES[file]["objective"]
    return CORPUS / file, float(known) if known else None, WITHIN


@pytest.mark.parametrize("file", SMALL[::12])
def test_no_wrong_answer_at_the_lowest_order(file):
    order = max(1, (popsolve.read(CORPUS / file).size.degree + 1) // 2)
    assert solve(*reference(file), order=order, time_limit=5).status in {"optimal", "feasible", "bound_only", "unknown"}


@pytest.mark.parametrize("file", SMALL[5::20])
def test_the_automatic_mode_closes_the_gap(file):
    assert prove(*reference(file), gap=1e-4).solutions


# Table 2 of the SparsePOP paper: the order, and the relative error that it reached with SeDuMi. Those of its rows
# that took it minutes, or that it left open, are not here.
TABLE = {
    "ex2_1_1": (3, 7.1e-8),
    "ex2_1_2": (2, 6.8e-11),
    "ex2_1_3": (2, 2.6e-9),
    "ex2_1_4": (2, 2.1e-9),
    "ex2_1_5": (2, 3.5e-10),
    "ex2_1_8": (2, 5.0e-9),
    "ex3_1_1": (3, 1.1e-9),
    "ex3_1_2": (2, 7.0e-11),
    "ex3_1_4": (4, 1.2e-6),
    "ex5_2_2_case1": (2, 3.8e-8),
    "ex5_2_2_case2": (2, 2.9e-7),
    "ex5_2_2_case3": (2, 1.4e-9),
    "ex5_4_2": (3, 8.2e-9),
    "ex9_1_1": (2, 1.4e-9),
    "ex9_1_2": (3, 2.9e-5),
    "ex9_1_4": (2, 2.4e-5),
    "ex9_1_5": (2, 7.1e-5),
    "ex9_1_8": (2, 4.0e-10),
    "ex9_2_1": (2, 9.4e-10),
    "ex9_2_2": (2, 3.2e-5),
    "ex9_2_3": (2, 8.3e-7),
    "ex9_2_4": (2, 3.2e-8),
    "ex9_2_5": (2, 1.1e-8),
    "ex9_2_6": (2, 4.2e-7),
    "ex9_2_7": (2, 2.8e-9),
    "ex9_2_8": (2, 7.4e-11),
    "alkyl": (3, 1.8e-9),
}
DENSE = {"ex5_2_2_case1", "ex5_2_2_case2", "ex5_2_2_case3", "ex9_2_1", "ex9_2_4", "ex9_2_6", "ex9_2_8"}


@pytest.mark.parametrize("name", TABLE)
def test_the_table_of_sparsepop(name):
    """At the paper's order, the verified gap is within the default or the paper's own error."""
    order, error = TABLE[name]
    result = solve(*reference(f"sparsepop/B{name}.gms"), order=order, relaxation="dense" if name in DENSE else "sparse")
    assert result.verified and result.gap <= max(1e-6, error)
    assert result.steps[-1].bound == result.bound


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("ex2_1_1", 3),
        ("ex2_1_2", 2),
        ("ex2_1_4", 2),
        ("ex2_1_5", 2),
        ("ex2_1_6", 2),
        ("ex2_1_9", 2),
        ("ex3_1_3", 2),
        ("ex4_1_5", 3),
        ("ex4_1_6", 3),
        ("ex4_1_7", 2),
        ("ex4_1_8", 2),
        ("ex4_1_9", 4),
    ],
)
def test_the_table_of_gloptipoly(name, order):
    """Table 1 of its paper, but for the rows that took it a quarter of an hour or more."""
    result = solve(*reference(f"floudas/{name}.gms"), order=order, relaxation="dense", gap=1e-5)
    assert result.status == "optimal"


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("eco5", 3),
        ("fourbar", 2),
        ("ipp", 2),
        ("katsura5", 2),
        ("lorentz", 2),
        ("noon3", 3),
        ("noon4", 3),
        ("proddeco", 2),
        ("quadfor2", 3),
        ("redeco5", 1),
        ("redeco8", 1),
        ("rediff3", 1),
        ("s9_1", 2),
        ("sendra", 5),
        ("solotarev", 2),
        ("trinks", 2),
    ],
)
def test_the_systems_of_gloptipoly(name, order):
    """From its Tables 6 and 7."""
    assert prove(CORPUS / "systems" / f"{name}.phc", 0, order=order, relaxation="dense").solutions


@pytest.mark.parametrize(("name", "count"), [("lorentz", 3), ("eco5", 4), ("trinks", 2), ("katsura5", 12)])
def test_all_real_roots(name, count):
    result = prove(CORPUS / "systems" / f"{name}.phc", 0, all_solutions=True)
    assert result.all_solutions and len(result.solutions) == count


def test_a_system_with_no_real_root():
    assert not prove(CORPUS / "systems" / "conform1.phc", INFEASIBLE).solutions


@pytest.mark.parametrize("writer", ["pyomo", "pyomo_labels", "scip"])
def test_a_mixed_integer_problem_from_each_writer(writer):
    assert prove(SHARED / "dialects" / f"mixed_{writer}.gms", -5.875).verified
