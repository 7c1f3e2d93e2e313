"""The operators of .nl files against Python's own functions, and files whose segments are fewer than usual."""

import math

import pytest
from checker import INFEASIBLE, prove, value_at
from stated import refusal, rows

import popsolve


def minimising(expression, x, y=(1, 1)):
    """The file for an expression in v0 and v1, whose fields are separated by blanks."""
    header = "g3 1 1 0\n 2 0 1 0 0\n 0 1\n 0 0\n 0 2 0\n 0 0 0 1\n 0 0 0 0 0\n 0 0\n 0 0\n 0 0 0 0 0\n"
    return header + "\n".join(["O0 0", *expression.split(), "b", "0 {} {}".format(*x), "0 {} {}".format(*y), ""])


def signpow(p):
    return lambda x: math.copysign(abs(x) ** p, x)


def kinked(x):
    """The slope is -2 below -1, then 0.5 up to 2, then 3."""
    return -0.5 - 2 * (x + 1) if x < -1 else 0.5 * x if x < 2 else 1 + 3 * (x - 2)


OPERATORS = {
    "o79 v0": (lambda x: 1 / (1 + math.exp(-x)), (-3, 2)),
    "o51 v0": (math.asin, (-1, 1)),
    "o53 v0": (math.acos, (-1, 1)),
    "o50 v0": (math.asinh, (-1000, 4)),
    "o52 v0": (math.acosh, (1, 5)),
    "o47 v0": (math.atanh, (-0.9, 0.5)),
    "o48 v0 v1": (lambda x: math.atan2(x, 1), (-3, 2)),
    "o48 o16 v1 v0": (lambda x: math.atan2(-1, x), (-3, 2)),
    "o80 v0 n2": (signpow(2), (-2, 2)),
    "o80 v0 n3": (signpow(3), (-2, 2)),
    "o80 v0 n1.852": (signpow(1.852), (-2, 2)),
    "o80 v0 n0.5": (signpow(0.5), (-4, 4)),
    "o80 n-2 v0": (lambda x: -(2**x), (-1, 3)),
    "o64 3 n-2 s-1 n0.5 l2 n3 v0": (kinked, (-3, 5)),
    "o81 v0 n3": (lambda x: x**3, (-2, 2)),
    "o82 v0": (lambda x: x**2, (-2, 2)),
    "o83 n2 v0": (lambda x: 2**x, (-2, 2)),
}


@pytest.mark.parametrize("expression", OPERATORS)
def test_an_operator_has_its_values_and_its_extremes(expression):
    function, (low, high) = OPERATORS[expression]
    grid = [low + (high - low) * k / 8 for k in range(8)] + [high]  # it holds each extreme
    problem = popsolve.parse(minimising(expression, (low, high)), "nl")
    assert [float(value_at(problem.objective, (x, 1))) for x in grid] == pytest.approx(list(map(function, grid)))
    assert prove(problem, min(map(function, grid)), gap=1e-5).verified
    negated = popsolve.parse(minimising(f"o16 {expression}", (low, high)), "nl")
    assert prove(negated, -max(map(function, grid)), gap=1e-5).verified


@pytest.mark.parametrize(
    ("expression", "x"), [("o51 v0", (1.5, 2)), ("o53 v0", (-3, -2)), ("o52 v0", (-3, 0.5)), ("o47 v0", (2, 3))]
)
def test_a_function_keeps_its_domain(expression, x):
    assert prove(popsolve.parse(minimising(expression, x), "nl"), INFEASIBLE).verified


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("o48 v0 o16 v1", "atan2"),
        ("o80 v0 v1", "signpow"),
        ("o80 v0 n0", "signpow"),
        ("o55 v0 n2", "div"),
        ("o58 v0 n0", "trunc"),
        ("o23 v0 n0", "'<='"),
        ("o99 v0", "o99"),
    ],
)
def test_what_cannot_be_stated_is_refused_by_name(expression, cause):
    error = refusal(minimising(expression, (-1, 1)), "nl")
    assert error.kind == "unsupported" and cause in error.message and error.line > 10


def laid_out_as_by_scip(objective, gradients):
    """x y <= 4 and x + y >= 1. The header counts four entries of J segments, of which two are written."""
    return (
        f"g3 1 1 0\n 2 2 1 0 0\t# vars, algcons, objs\n 1 0\n 0 0\n 2 0 0\n 0 0 0 1\n 0 0 0 0 0\n 4 {gradients}\n 0 0\n"
        f" 0 0 0 0 0\nb\n0 1 9\n0 2 9\nr\n1 4\n2 1\nC0\no2\nv0\nv1\nC1\nn0\nO0 1\nn0\nJ1 2\n0 1\n1 1\n{objective}"
    )


@pytest.mark.parametrize(
    ("text", "optimum"), [(laid_out_as_by_scip("G0 1\n0 15\n", 1), 30), (laid_out_as_by_scip("", 0), 0)]
)
def test_scip_writes_no_linear_part_for_a_nonlinear_row(text, optimum):
    problem = popsolve.parse(text, "nl")
    assert prove(problem, optimum).verified and not problem.warnings
    for end in range(len(text)):
        try:
            message = " ".join(popsolve.parse(text[:end], "nl").warnings)
        except popsolve.Error:
            continue
        assert "cut short" in message, text[:end]


def test_other_writers_must_list_all_linear_parts():
    assert "cut short" in refusal(laid_out_as_by_scip("", 0).replace("algcons", "constraints"), "nl").message


def test_a_linear_row_needs_no_nonlinear_part():
    problem = popsolve.parse(laid_out_as_by_scip("", 0).replace("C1\nn0\n", ""), "nl")
    assert rows(problem)[1] == ({"x1": 1, "x2": 1, "": -1}, ">=")


def test_a_segment_cannot_stand_in_for_another():
    assert "repeats" in refusal(laid_out_as_by_scip("", 0).replace("C1\n", "C0\n"), "nl").message


def test_a_starting_value_may_be_missing():
    problem = popsolve.parse(minimising("v0", (0, 1)) + "x2\n0 nan\n1 1\n", "nl")
    assert [variable.start for variable in problem.variables] == [None, 1]
