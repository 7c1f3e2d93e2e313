"""Seeded formulas with functions, as text that both popsolve and NumPy read."""

import numpy as np
from scipy.special import ndtr

UNARY = {
    name: getattr(np, name)
    for name in ["exp", "log", "log2", "log10", "sqrt", "abs", "sin", "cos", "tan", "arctan", "tanh"]
} | {"errorf": ndtr}
SCOPE = UNARY | {"min": np.minimum, "max": np.maximum}


def formula(rng, names, depth):
    if not depth:
        return rng.choice(["{0}", "({0} + {1})", "({1}*{0})"]).format(
            rng.choice(names), rng.choice([-2, -0.5, 0.3, 1, 3])
        )
    a, b = formula(rng, names, depth - 1), formula(rng, names, rng.randrange(depth))
    shapes = [f"({a} + {b})", f"({a} - {b})", f"({a}*{b})", f"({a}/{b})", f"min({a}, {b})", f"max({a}, {b})"]
    shapes += [f"({a}**{rng.choice([2, 3, 0.5, 1.7, '(-1)', '(-0.3)'])})"] * 2 + [f"{rng.choice([*UNARY])}({a})"] * 5
    return rng.choice(shapes)


def values(text, **variables):
    """NaN wherever a step is undefined or overflows."""

    def guarded(function):
        return lambda *operands: np.where(
            np.isfinite(np.broadcast_arrays(*operands)).all(axis=0), function(*operands), np.nan
        )

    with np.errstate(all="ignore"):
        result = eval(text, {name: guarded(function) for name, function in SCOPE.items()} | variables)
    return np.where(np.abs(result) < 1e12, result, np.nan)


def on_grid(goal, rows, ranges):
    """The least value; infinite if no point of the grid is feasible. The grid avoids all simple numbers."""
    shares = (np.arange(300 if len(ranges) > 1 else 50_000) + 0.5**0.5) / (300 if len(ranges) > 1 else 50_000)
    axes = (low + (high - low) * shares ** (1 + k / 977) for k, (low, high) in enumerate(ranges.values()))
    grid = dict(zip(ranges, np.meshgrid(*axes), strict=True))
    found = values(goal, **grid)
    for row in rows:
        found = np.where(values(row, **grid) <= 0.5 - 1e-9, found, np.nan)
    return float(np.nanmin(np.append(found, np.inf)))
