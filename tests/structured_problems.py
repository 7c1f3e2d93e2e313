"""Seeded mixed-integer problems with the structures that LP trees look for, each about a known feasible point."""

import random
from fractions import Fraction

# Each takes x and y, which lie in [0, 4] and are 0 where the binary b is. It gives what is to be bounded above.
TERMS = (
    "{x}^2",
    "({x} - 1.5)^2 + ({x} + 2*{y})^2",
    "exp(0.5*{x})",
    "-log(1 + {x})",
    "sqrt({x})",
    "-{x}/(1 + {x})",
    "{x}^2/(0.001 + {b})",
    "({x} - 2)^2/(0.5 + {y})",
    "-(0.001 + 0.999*{b})*log(1 + {x}/(0.001 + 0.999*{b}))",
    "(0.01 + {b})*exp(({y} - {x})/(1 + 100*{b})*(1 + 100*{b})/4)",
    "(({x}/(0.001 + {b}))^2 - 3*{x}/(0.001 + {b}) + 2*{b})*(0.001 + {b})",
    "sqrt({x}^2 + 2*{y}^2 + 1)",
    "-sqrt({x}*{y})",
    "{x}*{y} - {x}^3",
)
# Each holds wherever t is large enough.
CONES = ("{x}^2 + {y}^2 <= {t}^2", "{x}^2 + 0.5*{y}^2 <= {t}*{b}", "({y} + 0.5)*({t} + 1) >= 3 + {x}^2")


def switched_units(seed, count=14):
    """The text of a problem, and a feasible point."""
    rng, lines, costs, point = random.Random(seed), [], [], {}
    for k in range(count):
        names = {letter: f"{letter}{k}" for letter in "xybt"}
        on = rng.random() < 0.6
        x, y = (Fraction(rng.randint(2, 16), 4) * on for _ in range(2))
        point |= dict(zip(names.values(), map(float, (x, y, on, 60)), strict=True))
        rows = ["{x} <= 4*{b}", "{y} <= 4*{b}", "{x} >= 0.5*{b}", "{x}, {y} in [0, 4]", "{t} in [0, 80]", "binary {b}"]
        lines += [row.format(**names) for row in [*rows, rng.choice(CONES)]]
        cost = f"{rng.randint(1, 9) / 4}*({rng.choice(TERMS)}) + {rng.randint(5, 30) / 10}*{{b}} + 0.1*{{t}}"
        costs.append(cost.format(**names))
    for letter in "xyb":
        weights = {f"{letter}{k}": rng.randint(3, 19) for k in rng.sample(range(count), count * 3 // 4)}
        total = sum(weight * point[name] for name, weight in weights.items())
        lines.append(" + ".join(f"{weight}*{name}" for name, weight in weights.items()) + f" >= {total - 0.25}")
    return "\n".join([f"minimize {' + '.join(costs)}", *lines]), point
