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
    return CORPUS / file, float(REFERENCES[file]["objective"]), WITHIN


@pytest.mark.parametrize("file", SMALL[::12])
def test_no_wrong_answer_at_the_lowest_order(file):
    order = max(1, (popsolve.read(CORPUS / file).size.degree + 1) // 2)
    assert solve(*reference(file), order=order, time_limit=5).status in {"optimal", "feasible", "bound_only", "unknown"}


@pytest.mark.parametrize("file", SMALL[5::20])
def test_the_automatic_mode_closes_the_gap(file):
    assert prove(*reference(file), gap=1e-4).solutions


@pytest.mark.parametrize(
    ("name", "order", "kind"),
    [
        ("ex2_1_2", 2, "sparse"),
        ("ex2_1_3", 2, "sparse"),
        ("ex3_1_1", 3, "sparse"),
        ("ex5_2_2_case1", 2, "dense"),
        ("ex5_4_2", 3, "sparse"),
        ("ex9_1_1", 2, "sparse"),
        ("ex9_2_4", 2, "dense"),
        ("ex9_2_5", 2, "sparse"),
    ],
)
def test_the_table_of_sparsepop(name, order, kind):
    assert solve(*reference(f"sparsepop/B{name}.gms"), order=order, relaxation=kind).gap <= 1e-5


@pytest.mark.parametrize(("name", "count"), [("lorentz", 3), ("eco5", 4), ("trinks", 2), ("katsura5", 12)])
def test_all_real_roots(name, count):
    result = prove(CORPUS / "systems" / f"{name}.phc", 0, all_solutions=True)
    assert result.all_solutions and len(result.solutions) == count


def test_a_system_with_no_real_root():
    assert not prove(CORPUS / "systems" / "conform1.phc", INFEASIBLE).solutions


@pytest.mark.parametrize("writer", ["pyomo", "pyomo_labels", "scip"])
def test_a_mixed_integer_problem_from_each_writer(writer):
    assert prove(SHARED / "dialects" / f"mixed_{writer}.gms", -5.875).verified
