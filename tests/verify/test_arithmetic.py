import itertools
import math
import random

import numpy as np
import pytest
from gmpy2 import mpq

from popsolve.verify.arithmetic import Arithmetic
from popsolve.verify.fields import Invalid, number
from popsolve.verify.show import decimal

FAR = 10**9


def test_the_least_value_of_a_term_is_that_over_corners_and_axes():
    for seed in range(1500):
        rng = random.Random(seed)
        box = [sorted(mpq(rng.randint(-6, 6), 2) for _ in "ab") for _ in range(3)]
        box = [[None if rng.random() < 0.2 else end for end in ends] for ends in box]
        m, c = tuple(sorted(rng.choices(range(3), k=rng.randint(0, 6)))), mpq(rng.choice([-3, 2]))
        sides = [(-FAR if low is None else low, FAR if high is None else high) for low, high in box]
        places = [{low, high, min(max(0, low), high)} for low, high in sides]
        brute = min(c * math.prod(x[i] for i in m) for x in itertools.product(*places))
        assert Arithmetic(10**6).least({m: c}, box.__getitem__) == (None if brute < -FAR / 1000 else brute), seed


def test_semidefinite_matrices_are_those_without_a_negative_eigenvalue():
    rng = np.random.default_rng(0)
    for _ in range(300):
        factor = rng.integers(-2, 3, (4, rng.integers(1, 5)))
        matrix = factor @ factor.T - np.diag(rng.random(4) < 0.15)
        exact = [[mpq(int(c)) for c in row] for row in matrix]
        assert Arithmetic(10**6).is_semidefinite(exact) == (np.linalg.eigvalsh(matrix)[0] > -1e-9)


@pytest.mark.parametrize(
    ("text", "value"), [("0.1", (1, 10)), ("-3/4", (-3, 4)), ("+2e-3", (1, 500)), ("010", (10, 1))]
)
def test_numbers_are_exact(text, value):
    assert number(text) == mpq(*value)


@pytest.mark.parametrize(
    "text", ["1/0", "1e9999", "nan", "inf", "0x10", "1_0", " 1", "", "\u0661", "1" * 4001, 1, None]
)
def test_other_text_is_no_number(text):
    with pytest.raises(Invalid):
        number(text)


def test_decimals_round_outward():
    assert [decimal(mpq(-2, 3), 4, down) for down in (True, False)] == ["-0.6667", "-0.6666"]
    assert [decimal(mpq(x), 4, True) for x in (0, 1200, "1/8", 10**9 + 1)] == ["0", "1200", "0.125", "1000000001"]
