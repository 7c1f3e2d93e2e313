import math
import random
import struct

import pytest
from random_formulas import formula
from shared_files import CORPUS, PROBLEMS, needs_corpus, references
from stated import domains, everything, objective, rows

import popsolve
from popsolve.algebra.formula import Formula
from popsolve.algebra.numbers import from_float
from popsolve.formats import to_text
from popsolve.modelling.problem import Constraint, Problem, Variable


def again(problem, format):
    return popsolve.parse(to_text(problem, format), format)


def any_float(rng):
    """From all bit patterns, subnormal ones included."""
    bits = rng.getrandbits(rng.choice([64, 64, 64, 50]))
    value = struct.unpack("d", struct.pack("Q", bits))[0]
    return rng.choice([value if math.isfinite(value) and value else 1.0, rng.gauss(0, 1), -1.0, 3.0])


def random_problem(rng):
    variables = [Variable("z")]
    for k in range(rng.randint(1, 30)):
        lower = rng.choice([-math.inf, 0.0, rng.gauss(0, 9)])
        upper = rng.choice([math.inf, 1.0, rng.gauss(0, 9)])
        start = rng.choice([None, 0.0, rng.random()])
        variables.append(Variable(f"x{k}", lower, upper, rng.choice(["real", "integer"]), start))

    def polynomial():
        monomials = [sorted(rng.choices(range(len(variables)), k=rng.randint(0, 5))) for _ in range(rng.randint(0, 20))]
        return Formula({tuple(monomial): from_float(any_float(rng)) for monomial in monomials})

    constraints = [Constraint(f"e{k}", polynomial(), rng.choice(["<=", ">=", "=="])) for k in range(rng.randint(0, 6))]
    constraints.append(Constraint("uses_all", Formula({(k,): 1 for k in range(len(variables))}), "<="))
    sense = rng.choice(["min", "max"])
    return Problem._of(variables, Formula({(0,): 1}), constraints, sense=sense, objective_variable=0)


@pytest.mark.parametrize("format", ["gms", "pop"])
def test_random_problems_come_back_to_the_last_bit(format):
    for seed in range(100):
        problem = random_problem(random.Random(seed))
        assert everything(again(problem, format)) == everything(problem), seed


@needs_corpus
@pytest.mark.parametrize("format", ["gms", "pop"])
def test_the_corpus_comes_back(format):
    for file in [file for file, row in references().items() if row["polynomial"] == "yes"][::6]:
        problem = popsolve.read(CORPUS / file)
        assert everything(again(problem, format)) == everything(problem), file


def test_matrices_cones_and_spins_come_back_from_pop():
    problem = popsolve.parse("max t; [[1, x], [x, -y]] >> 0; norm(x, y - 1) <= 2t; [[t]] >> 0; spin y; y >= 0", "pop")
    assert everything(again(problem, "pop")) == everything(problem)
    with pytest.raises(popsolve.Error, match=r"write the problem as \.pop"):
        to_text(problem, "gms")


def test_gams_gets_an_objective_variable_and_integers_for_spins():
    problem = again(popsolve.parse("max s*objvar + 2; spin s", "pop"), "gms")
    (z,) = objective(problem)
    assert problem.sense == "max" and domains(problem)["s"] == (-1, 1, "integer")
    assert rows(problem) == [({"objvar*s": 1, "": 2, z: -1}, "=="), ({"s*s": 1, "": -1}, "==")]


def test_a_system_stays_a_system_even_with_objvar():
    assert again(popsolve.parse("objvar^2 == 2", "pop"), "gms").objective.terms == {}


@pytest.mark.parametrize("format", ["gms", "pop"])
def test_awkward_names_stay_distinct(format):
    names = ["x", "X", "m", "model", "min", "st", "pi", "inf", "α", "b[1]", "sqr[1]", "c[a]", "real", "e", "xe", "変"]
    x = popsolve.variables(names)
    problem = popsolve.Problem(subject_to={"x": sum(k * v**2 + v for k, v in enumerate(x)) <= 1, "a b": x[0] == 1})
    copy = again(problem, format)
    assert [row.body for row in copy.constraints[-2:]] == [row.body for row in problem.constraints]
    assert len(copy.variables) == len(names) + (format == "gms") and copy.variables[0].name == "x"


def test_write(tmp_path):
    problem = popsolve.read(PROBLEMS / "example1.gms")
    popsolve.write(problem, tmp_path / "copy.GMS")
    assert everything(popsolve.read(tmp_path / "copy.GMS")) == everything(problem)
    for path, kind in [("missing/a.gms", "io"), ("a.mc", "usage"), ("a.txt", "usage")]:
        with pytest.raises(popsolve.Error) as caught:
            popsolve.write(problem, tmp_path / path)
        assert caught.value.kind == kind


@pytest.mark.parametrize("format", ["gms", "pop"])
def test_functions_and_brackets_come_back_as_written(format):
    for seed in range(60):
        text = formula(random.Random(seed), "xy", 4)
        problem = popsolve.parse(f"variables x, y; row: {text} <= 0", "pop")
        copy = again(problem, format)
        assert copy.functions == problem.functions, text
        for point in ([0.31, 0.77], [-0.6, 1.9]):
            assert copy.constraints[-1].body.value(point) == pytest.approx(
                problem.constraints[0].body.value(point), nan_ok=True
            )
