"""Letters that stand for every index, or for the imaginary unit, and honest variables of the same names."""

import pytest
from stated import refusal

import popsolve


def warnings(text):
    return " ".join(popsolve.parse(text, "pop").warnings)


@pytest.mark.parametrize(
    "text",
    [
        "min x_1*x_2; 0 <= x_i <= 1",
        "min x1*x2; xi >= 0",
        "min x[1]*x[2]; x_k in {0, 1}",
        "min x_11*x_12; x_ij >= 0",
        "min x_1*x_2; x_n <= 1",
        "min a*b; x_i >= 0",
        "min x₁*x₂; xᵢ ≥ 0",
        r"\min x_{1} x_{2} \\ 0 \le x_{i} \le 1",
        "min x1*x2; xi >= 0 for i in 1..2",
        "min x_1*x_2; binary x_i",
    ],
)
def test_a_bound_on_a_free_index_is_refused(text):
    assert "give its index a range" in refusal(text, "pop").message


@pytest.mark.parametrize(
    "text",
    [
        "min x_1*x_2; x_i^2 <= 1",
        "min x1*x2; xi^2 <= 1",
        "min t + x_1 + x_2; x_j <= t",
        "min x_i^2; x_1 + x_2 == 1",
        "let c = [1, 2]; min x; x >= c_i",
    ],
)
def test_a_row_with_a_free_index_draws_a_warning(text):
    assert "give its index a range" in warnings(text)


def test_a_free_index_in_brackets_is_refused():
    assert "for i in 1..3" in refusal("min x[1]*x[2]; x[i] >= 0", "pop").message


@pytest.mark.parametrize(
    "text",
    [
        "max abs(z^2 + i*z + 1); abs(z) <= 1",
        "min abs(z - I)",
        "min abs(x + j*y - 1); x + y >= 3",
        "min abs(z - (3 + 4i))",
        "max abs(1 + exp(i*t)); t in [0, 6]",
        "max abs(1 + e^(j*t)); t in [0, 6]",
        "z^2 + 2i*z == 1",
        "z^2 == i",
        "min abs(z); z^3 == 8i",
        "min x^2 + 1j*x",
        "min x^2 + 2.5im*x",
        "min (x + 2i)^2",
        "min x*i; i^2 == -1",
        "min abs(x + iy - 1)",
    ],
)
def test_the_imaginary_unit_draws_a_warning(text):
    assert "imaginary unit" in warnings(text)


@pytest.mark.parametrize(
    "text",
    [
        "min x_1*x_2; 0 <= x_i <= 1 for i in 1..2",
        "real x_i; min x_1*x_2 + x_i^2",
        "binary x_i; min x_1*x_2 + x_i",
        "min x_i^2 + x_j^2; x_i + x_j >= 1",
        "min x1^2 + x2^2 + xi; xi >= x1",
        "min T_m; T_m >= T_1 + T_2",
        "min sum(i*x[i]^2 + 2i*x[i] for i in 1..3)",
        "let i = 2; min abs(x - i)",
        "real i; min abs(z + i)",
        "min abs(x - i); i in [0, 1]",
        "min abs(x - 2i); i integer",
        "min i^2 - 2i*x + 2x^2",
        "min (i - 3)^2 + x^2",
        "min abs(i - 3)",
        "min 2i + 3j; i + j == 1",
        "max v*i; v + 2i <= 10",
        "max v*i; abs(i) <= 2; v in [0, 1]",
        "max v*I; v + 2*I == 10",
        "min p; p == v*i; v == 2*i",
        "x + i == 3; x*i == 2",
    ],
)
def test_honest_names_draw_none(text):
    assert not warnings(text)
