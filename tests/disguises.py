"""One problem, written in many ways: other units and origins, scaled rows, multiplied out, GAMS or .pop."""

import math
import re
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

from checker import INFEASIBLE, UNBOUNDED


class Case(NamedTuple):
    """In the variables A, B and C, which are minimised over. `bounds` has (variable, lower, upper)."""

    objective: str
    rows: tuple
    bounds: tuple
    optimum: object
    count: int = 0  # of the minimisers, where that is to be checked
    integers: str = ""


# Each optimum has a closed form.
CASES = {
    "banana": Case("100*(B - A^2)^2 + (1 - A)^2", (), (), 0, 1),
    "valley": Case("(A - 0.1*B)^2 + 2", (), (), 2),
    "two wells": Case("(A^2 - 1)^2 + (B - 0.3*A)^2 - 1", (), (), -1, 2),
    "disc": Case("3*A + 4*B", ("A^2 + B^2 <= 1",), (), -5, 1),
    "circle": Case("A*B", ("A^2 + B^2 == 2",), (), -1, 2),
    "box corner": Case("A*B - A", (), (("A", -1, 2), ("B", -1, 1)), -4, 1),
    "beam": Case("A*B", ("A*B^3 >= 2",), (("A", 1, 10), ("B", 1, 10)), 2 ** (1 / 3), 1),
    "cusp": Case("(A - 3)^2 + B^2", ("(2 - A)^3 - B >= 0",), (("A", 0, None), ("B", 0, None)), 1),
    "tangent": Case("A", ("A^2 + B^2 <= 1", "B >= 1"), (), 0),
    "linear": Case("-A - B", ("A + 2*B <= 4", "3*A + B <= 6"), (("A", 0, None), ("B", 0, None)), -2.8, 1),
    "projection": Case("A^2 + B^2 + C^2", ("A + 2*B + 2*C == 9",), (), 9, 1),
    "outside a disc": Case("A + B", ("A^2 + B^2 >= 1",), (("A", 0, 2), ("B", 0, 2)), 1, 2),
    "near miss": Case("A", ("A^2 + B^2 <= 1", "(A - 1.415)^2 + (B - 1.415)^2 <= 1"), (), INFEASIBLE),
    "no root": Case("A + B", ("A*B == 3", "A^2 + B^2 <= 5.9"), (), INFEASIBLE),
    "hyperbola": Case("B - A", ("A*B == 2",), (("A", 0, None), ("B", 0, None)), UNBOUNDED),
    "saddle": Case("A^2 - 0.5*B^2 + A*B", (), (), UNBOUNDED),
    "three roots": Case("", ("(A + 1)*A*(A - 1) == 0",), (), 0, 3),
    "four roots": Case("", ("A^2 + B^2 == 5", "A*B == 2"), (), 0, 4),
    "switch": Case("(A - 0.5)^2 + 1 - C", ("A >= 1 - 1000000000*(1 - C)",), (("A", 0, 3), ("C", 0, 1)), 0.25, 1, "C"),
    "lattice": Case("(A - 0.4)^2 + (C - A - 1.3)^2", (), (("C", -5, 5),), 0.045, 1, "C"),
}


class Expansion(dict):
    """Monomials, as sorted names, with their fractions."""

    @classmethod
    def of(cls, value):
        return value if isinstance(value, cls) else cls({(): Fraction(value)})

    def __add__(self, other):
        other = self.of(other)
        return Expansion({m: self.get(m, 0) + other.get(m, 0) for m in {**self, **other}})

    def __mul__(self, other):
        products = (
            Expansion({tuple(sorted(a + b)): c * d}) for a, c in self.items() for b, d in self.of(other).items()
        )
        return sum(products, Expansion())

    def __neg__(self):
        return self * -1

    def __sub__(self, other):
        return self + -self.of(other)

    def __pow__(self, power):
        return math.prod([self] * int(power[()]), start=self.of(1))

    def __str__(self):
        return " + ".join("*".join([decimal(c), *m]) for m, c in self.items() if c) or "0"


def decimal(value):
    with localcontext(prec=900):
        return f"{(Decimal(value.numerator) / value.denominator).normalize():E}"


def multiplied_out(text):
    code = re.sub(r"[\d.]+(E[-+]?\d+)?", r"number('\g<0>')", text).replace("^", "**")
    return str(eval(code, {"number": Expansion.of, **{name: Expansion({(name,): 1}) for name in "abc"}}))


def disguised(case, rng):
    """The text. Each variable is origin + unit * (the case's)."""
    names = sorted(set(re.findall("[ABC]", " ".join([case.objective, *case.rows]))))
    frames = {}
    for name in names:
        unit = (
            1
            if name in case.integers
            else rng.choice([1, 2, 5]) * Fraction(10) ** rng.choice([0, 0, -9, -6, -3, -1, 3, 6])
        )
        origin = rng.choice([0, 0, 0, 7, 2015, -1000, 10**6]) * unit
        frames[name] = (origin + (0 if name in case.integers else rng.choice([0, 0, Fraction(3, 10)]) * unit), unit)
    expand = rng.random() < 0.4

    def written(text, factor=1):
        for name, (origin, unit) in frames.items():
            text = text.replace(name, f"({decimal(1 / Fraction(unit))}*({name.lower()} - {decimal(Fraction(origin))}))")
        text = f"{decimal(Fraction(factor))}*({text})"
        return multiplied_out(text) if expand else text

    rows = []
    for row in case.rows:
        left, relation, right = re.split("([<>=]=)", row)
        factor = Fraction(10) ** rng.choice([0, 0, -9, -4, 3, 9])
        rows.append((written(left, factor), relation, written(right, factor)))
    bounds = [
        (name.lower(), side, decimal(Fraction(frames[name][0] + frames[name][1] * end)))
        for name, *ends in case.bounds
        for side, end in zip(("lo", "up"), ends, strict=True)
        if end is not None
    ]
    levels = [(name.lower(), decimal(Fraction(o + u * rng.randint(-2, 2)))) for name, (o, u) in frames.items()]
    parts = (written(case.objective) if case.objective else None, rows, bounds, levels * (rng.random() < 0.3))
    return rng.choice([_gams, _pop])(", ".join(names).lower(), case.integers.lower(), *parts)


def _pop(names, integers, objective, rows, bounds, levels):
    lines = [
        f"variables {names}",
        *(f"integer {name}" for name in integers),
        *[f"minimize {objective}"] * bool(objective),
    ]
    lines += [" ".join(row) for row in rows]
    lines += [f"{name} {'>=' if side == 'lo' else '<='} {value}" for name, side, value in bounds]
    return ";\n".join(lines + [f"start {name} = {value}" for name, value in levels])


def _gams(names, integers, objective, rows, bounds, levels):
    rows = [("z", "==", objective)] * bool(objective) + rows
    lines = [f"Variables {names}{', z' * bool(objective)}", *(f"Integer Variable {name}" for name in integers)]
    lines += ["Equations " + ", ".join(f"e{k}" for k in range(len(rows)))]
    relations = {"==": "=E=", "<=": "=L=", ">=": "=G="}
    lines += [f"e{k}.. {left} {relations[relation]} {right}" for k, (left, relation, right) in enumerate(rows)]
    lines += [f"{name}.{side} = {value}" for name, side, value in bounds]
    lines += [f"{name}.l = {value}" for name, value in levels]
    return ";\n".join([*lines, "Model m /all/", "Solve m using " + ("MINLP minimizing z;" if objective else "CNS;")])


def close_roots(rng):
    """A text, and its solutions: a few roots or wells that lie close together, far from 0 or near it."""
    step = Fraction(10) ** rng.choice([-6, -4, -3, -2, 0])
    centre = rng.choice([0, 1, 100, -37]) if step < 1 else rng.choice([100, 2000, 10**6])
    roots = sorted(centre + step * k for k in rng.sample(range(-3, 6), rng.choice([2, 2, 3, 4])))
    roots += [Fraction(centre + 50)] * (rng.random() < 0.3)
    product = "*".join(f"(a - {decimal(root)})" for root in roots)
    kind = rng.choice(["roots", "system", "wells"])
    if kind == "wells":
        roots, product = roots[:2], "*".join(f"(a - {decimal(root)})^2" for root in roots[:2])
        product = f"{decimal(step**-4)}*{product}"
    product = multiplied_out(product) if rng.random() < 0.4 else product
    if kind == "roots":
        return f"{product} == 0", [(root,) for root in roots]
    text = f"{product} == 0; b^2 == 4" if kind == "system" else f"minimize {product} + (b^2 - 4)^2"
    return text, [(root, b) for root in roots for b in (-2, 2)]
