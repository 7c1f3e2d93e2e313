"""The operators of an .nl file, by their codes in the AMPL Solver Library."""

from __future__ import annotations

PIECEWISE = 64  # its slopes and breakpoints follow it, and then its one operand

# These are followed by the number of their operands.
LISTS = {
    11: "min",
    12: "max",
    54: "sum",
}
UNARY = {
    13: "floor",
    14: "ceil",
    15: "abs",
    16: "negate",
    37: "tanh",
    38: "tan",
    39: "sqrt",
    40: "sinh",
    41: "sin",
    42: "log10",
    43: "log",
    44: "exp",
    45: "cosh",
    46: "cos",
    47: "atanh",
    49: "arctan",
    50: "asinh",
    51: "asin",
    52: "acosh",
    53: "acos",
    77: "sqr",
    79: "sigmoid",  # AMPL's logistic
    82: "sqr",  # 77, as it is numbered since the library has 79 and 80
}
BINARY = {
    0: "plus",
    1: "minus",
    2: "times",
    3: "div",
    4: "mod",
    5: "power",
    6: "less",
    48: "atan2",
    57: "round",
    76: "power",  # with a constant exponent
    78: "power",  # with a constant base
    80: "signpow",
    81: "power",  # 76, in the later numbering
    83: "power",  # 78, in the later numbering
}
# What jumps, or is logic.
REFUSED = {
    20: "the logical operator 'or'",
    21: "the logical operator 'and'",
    22: "the comparison '<'",
    23: "the comparison '<='",
    24: "the comparison '=='",
    28: "the comparison '>='",
    29: "the comparison '>'",
    30: "the comparison '!='",
    34: "the logical operator 'not'",
    35: "if-then-else",
    55: "the integer division 'div'",
    56: "precision()",
    58: "trunc()",
    59: "count",
    60: "numberof",
    61: "numberof",
    62: "atleast",
    63: "atmost",
    65: "if-then-else",
    66: "exactly",
    67: "!atleast",
    68: "!atmost",
    69: "!exactly",
    70: "forall",
    71: "exists",
    72: "the implication '==>'",
    73: "the equivalence '<==>'",
    74: "alldiff",
    75: "!alldiff",
}
