"""From mathematics as it is pasted out of LaTeX, MATLAB or a list, to plain .pop. Lines stay where they are."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise

from popsolve.errors import UnsupportedError
from popsolve.formats.functions import FUNCTIONS
from popsolve.formats.source import Source

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho - sigma tau upsilon phi"
)
_COMMANDS = {
    **dict(zip([*_GREEK_NAMES.split(), "chi", "psi", "omega"], map(chr, range(0x3B1, 0x3CA)), strict=True)),
    **dict.fromkeys(["le", "leq", "leqslant"], "<="),
    **dict.fromkeys(["ge", "geq", "geqslant"], ">="),
    **dict.fromkeys(["cdot", "times", "ast"], "*"),
    **dict.fromkeys(["dots", "ldots"], "..."),
    **dict.fromkeys(["left", "right", "big", "bigl", "bigr", "Big", "displaystyle", "limits", "nonumber"], ""),
    **dict.fromkeys(["quad", "qquad", ",", ";", ":", "!", " ", "[", "]", "(", ")"], " "),
    **{name: name for name in ("min", "max", "exp", "log", "ln", "sin", "cos", "tan", "tanh", "arctan", "{", "}")},
    **{"in": "in", "infty": "inf", "succeq": ">>", "preceq": "<<", "ne": "!=", "neq": "!=", "forall": "for"},
}
_GROUP = r"\{([^{}\n]*+)\}"
_LATEX = [  # each takes the innermost braces, and all are repeated
    (r"\\(?:begin|end|label|tag)\{[^{}\n]*+\}(?:\{[lcr ]+\})?", " "),
    (r"\\mathbb *\{([RZ])\}", r" \1"),
    (rf"\\(?:text|textrm|mathrm|mbox|operatorname\*?) *{_GROUP}", r" \1 "),
    (rf"\\underset *\{{[\w, ]*\}} *{_GROUP}", r" \1 "),
    (r"(\\min|\\max)(?:\\limits)?_(?:\{[\w, ]*\}|\w)", r"\1 "),
    (r"\\(sum|prod)(?:\\limits)?_\{ *([a-z]) *=([^{}\n]*+)\}\^(?:\{([^{}\n]*+)\}|(\w))", r" \1<\2 in \3..\4\5>"),
    (rf"\\[dt]?frac *{_GROUP} *{_GROUP}", r" ((\1)/(\2))"),
    (rf"\\sqrt *{_GROUP}", r" sqrt(\1)"),
    (r"_\{ *([0-9]+|[A-Za-z]+[0-9]*) *\}(?=[A-Za-z])", r"_\1 "),
    (r"_\{ *([0-9]+|[A-Za-z]+[0-9]*) *\}", r"_\1"),
    (r"_\{([\w ]*[-+,][-+,\w ]*)\}", lambda match: f"[{match[1].replace(' ', '')}]"),
    (rf"\^ *{_GROUP}", r"^(\1)"),
]
_DEEPEST = 20  # levels of braces
_SUMMAND = re.compile(r"(sum|prod)<([^<>]*)>")
_LOWERED = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_LOWERED_LETTERS = str.maketrans("ᵢⱼₖₙ", "ijkn")
_BRACKETED = re.compile(r"\b(sqrt|exp|log|ln|sin|cos|tan|tanh|arctan|abs)\[([^\[\]\n]*+)\]", re.IGNORECASE)
_CALLED = re.compile(r"(?<![\w.])([^\W\d]\w*+)\( *([0-9]+(?: *, *[0-9]+)*) *\)")
_NO_INDEX = {*FUNCTIONS, "sqr", "norm", "power", "pow", "div", "pi", "in", "minimize", "maximize", "sum", "prod"}
_BEFORE = re.compile(
    r"(?:^|(?<=s\.t\.)|(?<=subject to))[ \t]*+(?:([0-9]{1,4})(?:\.(?=[ \t])|\))|\(([0-9]{1,4})\)(?=[ \t]))"
    r"(?=[ \t]*+[^\s*/^<>=].*(?:[<>=≤≥∈]|\bin\b)|[ \t]*+(?:min|max))",
    re.MULTILINE | re.IGNORECASE,
)
_AFTER = re.compile(r"(?<=[^\s\-+*/^<>=(])[ \t]++\(([0-9]{1,4})\)()[ \t]*+$", re.MULTILINE)


def as_typed(source: Source, text: str) -> str:
    if re.search(r"\\[A-Za-z]{2}|[_^]\{", text):
        text = _from_latex(source, text)
    if not text.isascii():
        text = re.sub(r"[₀-₉]++(?=[^\W\d⁰¹²³⁴-⁹])", r"\g<0> ", text).translate(_LOWERED)
        text = re.sub("[ᵢⱼₖₙ]+", lambda match: "_" + match[0].translate(_LOWERED_LETTERS), text)
        text = re.sub(r"(?m)^([ \t]*)[•◦]", r"\1 ", text)
    text = re.sub(r"(?<=[\w)\] ])\.(?=[*/^])", " ", text.replace("&&", ", "))
    if "[" in text and not re.search(r"(?im)^\s*variables\b", text):
        text = _repeated(text, [(_BRACKETED, r"\1(\2)")])
    for pattern in (_BEFORE, _AFTER):
        text = _unnumbered(source, text, pattern)
    return _indexed(text)


def _repeated(text: str, rules: list) -> str:
    for _ in range(_DEEPEST):
        before = text
        for pattern, replacement in rules:
            text = re.sub(pattern, replacement, text)
        if text == before:
            break
    return text


def _from_latex(source: Source, text: str) -> str:
    def command(match: re.Match[str]) -> str:
        if match[1] not in _COMMANDS:
            error = UnsupportedError(f"the LaTeX command \\{match[1]} is not supported here; write it out")
            raise source.locate(error, match.start(), text)
        word = _COMMANDS[match[1]]
        return f" {word}" + " " * (word.isalpha() and word.isascii()) if word else ""

    text = re.sub(r"\\\\|\$|&(?!&)", lambda match: ";" if match[0] == "\\\\" else " ", text.replace("&&", " "))
    text = _repeated(re.sub(r",(?=[ \t]*(?:;|\\q?quad *\\forall|\\forall))", " ", text), _LATEX)
    text = re.sub(r"\\([A-Za-z]+|[^\sA-Za-z]| (?![ \t]*$))", command, text, flags=re.MULTILINE)
    while sums := list(_SUMMAND.finditer(text))[:1000]:
        for match in reversed(sums):
            end = _end_of_term(text, match.end())
            text = f"{text[: match.start()]}{match[1]}({text[match.end() : end]} for {match[2]}){text[end:]}"
    return text


def _end_of_term(text: str, start: int) -> int:
    depth = 0
    for mark in re.compile(r"[-+<>=,;\n()\[\]]| for ").finditer(text, start):
        depth += (mark[0] in "([") - (mark[0] in ")]")
        if depth < 0 or (not depth and mark[0] not in ")]" and text[start : mark.start()].strip()):
            return mark.start()
    return len(text)


def _unnumbered(source: Source, text: str, pattern: re.Pattern[str]) -> str:
    """Numbers that count the rows go. One that does not stays a factor."""
    found = list(pattern.finditer(text))
    counts = [int(match[1] or match[2]) for match in found]
    steps = [b - a for a, b in pairwise(counts)]
    if found and all(step == 1 for step in steps) and (steps or counts == [1]):
        source.warn(f"'{found[0][0].strip()}' and the like are read as the numbers of rows", found[0].start(), text)
        return pattern.sub(lambda match: " " * len(match[0]), text)
    if found and pattern is _BEFORE:
        message = f"'{found[0][0].strip()}' is read as a number in the formula; if it numbers the row, leave it out"
        source.warn(message, found[0].start(), text)
    return text


def _indexed(text: str) -> str:
    """x(1) is x[1], where x never stands alone and is no function."""
    uses = Counter(name for name, _ in set(_CALLED.findall(text)) if name.lower() not in _NO_INDEX)
    if not uses:
        return text
    alone = set(re.findall(r"(?<![\w.])[^\W\d]\w*+(?![(\[])", re.sub(r"(?i)(?:min|max)\w*\s+\w+\(\w+\)\s*=", "", text)))
    names = {name for name, count in uses.items() if name not in alone and (len(name) < 3 or count > 1)}
    return _CALLED.sub(
        lambda match: f"{match[1]}[{match[2].replace(' ', '')}]" if match[1] in names else match[0], text
    )
