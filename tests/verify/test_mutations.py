"""Whatever the checker accepts is true by brute force, however a certificate or its problem was changed."""

import copy
import itertools
import os
import random
from fractions import Fraction

import pytest
from certificates import certify, proved

import popsolve
from popsolve.formats.statement import stated
from popsolve.verify.fields import Invalid, number
from popsolve.verify.proof import restated

ROUNDS = int(os.environ.get("POPSOLVE_ROUNDS", "1"))
JUNK = [None, True, -1, 0, 1, 2, 10**30, "0", "-1", "1/3", "x", ">=", "<=", "gap", [], [[]], {}, ["close"], 0.5]


def random_data(rng):
    def terms():
        return {tuple(rng.randint(0, 2) for _ in "xyz"): rng.randint(-9, 9) or 1 for _ in range(4)}

    box = [(rng.randint(-3, 0), rng.randint(1, 3), rng.random() < 0.6) for _ in "xyz"]
    return {"objective": terms(), "rows": [terms() | {(0, 0, 0): 3} for _ in range(rng.randint(0, 2))], "box": box}


def as_problem(data):
    def text(terms):
        return " + ".join(f"({c})*x^{i}*y^{j}*z^{k}" for (i, j, k), c in terms.items())

    lines = ["variables x, y, z", f"min {text(data['objective'])}"]
    lines += [f"row{k}: {text(row)} >= 0" for k, row in enumerate(data["rows"])]
    lines += [f"{'integer' * whole} {x} in [{a}, {b}]" for x, (a, b, whole) in zip("xyz", data["box"], strict=True)]
    return popsolve.parse("\n".join(lines), "pop")


def least_on_a_grid(data, extra):
    def value(terms, p):
        return sum(c * p[0] ** i * p[1] ** j * p[2] ** k for (i, j, k), c in terms.items())

    axes = [
        range(a, b + 1) if whole else [*(Fraction(k, 2) for k in range(2 * a, 2 * b + 1)), min(max(Fraction(x), a), b)]
        for (a, b, whole), x in zip(data["box"], extra, strict=True)
    ]
    feasible = (p for p in itertools.product(*axes) if all(value(row, p) >= 0 for row in data["rows"]))
    return min((value(data["objective"], p) for p in feasible), default=None)


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], list | dict):
            yield from places(value[key])


def mutated(steps, rng):
    steps = copy.deepcopy(steps)
    for _ in range(rng.randint(1, 2)):
        if not steps:
            break
        kind, k = rng.randrange(8), rng.randrange(len(steps))
        if kind == 0:
            del steps[k : k + rng.randint(1, 3)]
        elif kind == 1:  # before its proof, or outside its box
            steps.insert(rng.randrange(len(steps)), steps.pop(k))
        elif kind == 2:
            steps.insert(rng.randrange(len(steps)), copy.deepcopy(steps[k]))
        else:
            holder, key = rng.choice(
                list(places(steps))
                if kind == 3 or not steps[k] or not isinstance(steps[k], list)
                else list(places(steps[k]))
            )
            holder[key] = changed(holder[key], rng) if kind > 3 else copy.deepcopy(rng.choice(JUNK))
    return steps


def changed(value, rng):
    if isinstance(value, int):
        return rng.choice([value + 1, value - 1, -value])
    try:
        return str(rng.choice([number(value) * 2, -number(value), number(value) + 1, number(value) - number("1/7")]))
    except Invalid:
        return {">=": "<=", "<=": ">="}.get(value, value) if isinstance(value, str) else []


def accepted(problem, certificate):
    try:
        proved(problem, certificate)
    except Invalid:
        return False
    return True


def raised(value, old, new):
    """The same proof with a bolder claim, and the cutoff moved along with it."""
    if isinstance(value, list):
        return [raised(item, old, new) for item in value]
    if isinstance(value, dict):
        return {key: raised(item, old, new) for key, item in value.items()}
    return new if value in old else value


@pytest.mark.parametrize("seed", range(12 * ROUNDS))
def test_no_change_makes_a_false_claim_pass(seed, tmp_path):
    rng = random.Random(seed)
    data = random_data(rng)
    problem, result, certificate = certify(as_problem(data), tmp_path / "c.json")
    point = list(result.solutions[0].values.values())
    least, bound = least_on_a_grid(data, point), proved(problem, certificate)[0]
    assert bound <= least and result.objective - bound <= 1e-4 * max(1, abs(result.objective))
    false = str(least + Fraction(1, 1000))
    bold = raised(certificate["steps"], (str(bound), certificate["bound"]), false)
    for _ in range(25):
        steps = mutated(rng.choice([bold, certificate["steps"]]), rng)
        assert not accepted(problem, certificate | {"bound": rng.choice([false, false, "infeasible"]), "steps": steps})
    for _ in range(8):
        other = copy.deepcopy(data)
        if rng.random() < 0.5:
            terms = rng.choice([other["objective"], *other["rows"]])
            terms[rng.choice(list(terms))] += rng.choice([-1, 1])
        else:
            a, b, whole = other["box"][k := rng.randrange(3)]
            other["box"][k] = rng.choice([(a - 1, b, whole), (a, b + 1, whole), (a, b, False)])
        if accepted(changed_problem := as_problem(other), certificate | {"problem": restated(stated(changed_problem))}):
            assert bound <= least_on_a_grid(other, point)
