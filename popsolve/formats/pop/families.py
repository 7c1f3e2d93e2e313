"""Sums and families over ranges, written out: `sum(x[i]^2 for i in 1..n)` and `x[i] >= 0 for i in 1..n`."""

from __future__ import annotations

import ast
import contextlib
import operator
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any

from popsolve.errors import Error, LimitError, ParseError
from popsolve.formats.pop.lines import end_statements
from popsolve.formats.source import Source

MAX_CHARACTERS = 20_000_000  # of the text that sums and families expand to
_MOST_LEVELS = 20  # of sums within sums
_LONGEST_INDEX = 200  # characters
_STEP = 4  # a step through a range counts as so many characters
WANTED = re.compile(r"\bfor\s+\w+\s*(?:in\b|=|∈)|\blet\s+\w+\s*=\s*\[|\w\[[\w ,]*[^\W\d]")
_MARK = re.compile(r"[()\[\]{},;]|\bfor\b(?=\s+\w+\s*(?:in\b|=|∈))")
_REDUCTION = re.compile(r"\b(sum|prod|min|max|norm)\s*\(", re.IGNORECASE)
_RANGE = re.compile(
    r"\s*(?:for\s+)?([^\W\d]\w*)\s*(?:in\b|=|∈)\s*\{?(.+?)(?:,?\s*\.\.\.?\s*,?|:|…)(.+?)\}?\s*", re.DOTALL
)
_NEXT_RANGE = re.compile(r",?\s*\bfor\b|,(?=\s*\w+\s*(?:in\b|=|∈))")
_LET = re.compile(r"\s*let\s+(\w+)\s*=(.*)", re.IGNORECASE | re.DOTALL)
_INDEX = re.compile(r"(?<=\w)\[([^\[\]]*+)\]|(?<![\w.])([^\W\d]\w?)\(([-+*\w ,]*+)\)")
_LABEL = re.compile(r"\s*[^\W\d]\w*(?=\s*:)")
_OPERATIONS: dict[type, Any] = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
_OPERATIONS |= {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_OPERATIONS |= {ast.Eq: operator.eq, ast.NotEq: operator.ne}


def written_out(source: Source, text: str) -> str:
    """A statement that changes goes on its first line."""
    ended, writer, pieces, start = end_statements(source, text), _Writer(), [], 0
    for end in [*(mark.start() for mark in _outermost(ended) if mark[0] == ";"), len(text)]:
        old = ended[start:end]
        blank = old[: len(old) - len(old.lstrip())]
        try:
            new = writer.statement(flat := old.strip().replace("\n", " "))
        except Error as error:
            raise source.locate(error, start + len(blank), text) from None
        lines = "\n" * old.lstrip().count("\n")
        pieces += [text[start:end] if new == flat else f"{blank};{new};{lines}", text[end : end + 1]]
        start = end + 1
    return "".join(pieces)


def _outermost(text: str, start: int = 0) -> Iterator[re.Match[str]]:
    """The marks outside all brackets, up to the bracket that closes one opened before the start."""
    depth = 0
    for mark in _MARK.finditer(text, start):
        depth += (mark[0] in "([{") - (mark[0] in ")]}")
        if depth < 0 or (not depth and mark[0] not in ")]}"):
            yield mark
        if depth < 0:
            return


class _Writer:
    def __init__(self) -> None:
        self._constants: dict[str, int] = {}
        self._room = MAX_CHARACTERS

    def statement(self, text: str) -> str:
        if (let := _LET.fullmatch(text)) and let[2].strip().startswith("["):
            return "; ".join(f"let {let[1]}[{index}] = {value}" for index, value in self._entries(let[2].strip(), 0))
        if let:
            with contextlib.suppress(ParseError):
                self._constants[let[1]] = self._whole(let[2], {})
        body, ranges = self._split(text)
        if ranges is None:
            return self._expression(body, {}, 0)
        label, members = _LABEL.match(body), []
        for counters in self._counts(ranges, {}):
            title = f"{label[0]}[{','.join(map(str, counters.values()))}]" if label else ""
            members.append(title + self._expression(body[label.end() if label else 0 :], counters, 0))
        return "; ".join(members)

    def _entries(self, text: str, level: int) -> Iterator[tuple[str, str]]:
        """Of a list, or a list of lists, counted from 1."""
        marks = [0, *(mark.start() for mark in _outermost(text, 1))]
        if marks[-1] != len(text) - 1 or level > _MOST_LEVELS or ";" in text:
            raise ParseError("a list of data looks like [1, 2.5, 3], and a table like [[1, 2], [3, 4]]")
        for k, (start, end) in enumerate(pairwise(marks), 1):
            if (entry := text[start + 1 : end].strip()).startswith("["):
                yield from ((f"{k},{index}", value) for index, value in self._entries(entry, level + 1))
            else:
                yield str(k), entry

    def _split(self, text: str) -> tuple[str, str | None]:
        found = next((mark.start() for mark in _outermost(text) if mark[0] == "for"), None)
        return (text, None) if found is None else (text[:found].rstrip(", "), text[found + 3 :])

    def _counts(self, ranges: str, outer: dict[str, int]) -> Iterator[dict[str, int]]:
        """All steps are paid for before the first is taken, so that too long a range is refused at once."""
        ranges, *conditions = re.split(r"\bif\b", ranges)
        levels: list[re.Match[str]] = []
        for part in _NEXT_RANGE.split(ranges):
            if len(part) > _LONGEST_INDEX or not (match := _RANGE.fullmatch(part)):
                raise ParseError(f"a range looks like 'for i in 1..n', not 'for{part[:40]}'")
            for counters in self._steps(levels, outer):
                self._spend(_STEP * max(self._whole(match[3], counters) - self._whole(match[2], counters) + 1, 1))
            levels.append(match)
            if len(levels) > _MOST_LEVELS:
                raise LimitError(f"sums exceed the nesting limit of {_MOST_LEVELS} levels")
        return (
            counters for counters in self._steps(levels, outer) if all(self._whole(t, counters) for t in conditions)
        )

    def _steps(self, levels: list[re.Match[str]], outer: dict[str, int]) -> Iterator[dict[str, int]]:
        if not levels:
            yield outer
            return
        name, low, high = levels[-1].group(1, 2, 3)
        for counters in self._steps(levels[:-1], outer):
            for k in range(self._whole(low, counters), self._whole(high, counters) + 1):
                yield counters | {name: k}

    def _expression(self, text: str, counters: dict[str, int], level: int) -> str:
        if level > _MOST_LEVELS:
            raise LimitError(f"sums exceed the nesting limit of {_MOST_LEVELS} levels")
        self._spend(len(text) * bool(counters))
        pieces, done = [], 0
        for head in _REDUCTION.finditer(text) if "for" in text else ():
            marks = list(_outermost(text, head.end())) if head.start() >= done else []
            if not marks or marks[-1][0] != ")" or all(mark[0] != "for" for mark in marks):
                continue
            (body, ranges), name = self._split(text[head.end() : marks[-1].start()]), head[1].lower()
            parts = [self._expression(body, inner, level + 1) for inner in self._counts(ranges or "", counters)]
            if name == "sum":
                whole = f"({' + '.join(parts) or 0})"
            elif name == "prod":
                whole = f"({'*'.join(f'({part})' for part in parts) or 1})"
            else:
                whole = f"{name}({', '.join(parts)})" if len(parts) > 1 or name == "norm" else f"({''.join(parts)})"
            pieces += [self._substituted(text[done : head.start()], counters), whole]
            done = marks[-1].end()
        return "".join(pieces) + self._substituted(text[done:], counters)

    def _substituted(self, text: str, counters: dict[str, int]) -> str:
        def index(match: re.Match[str]) -> str:
            if match[2] and (
                match[2] in ("ln", "pi", "in") or counters.keys().isdisjoint(re.findall(r"\w+", match[3]))
            ):
                return match[0]
            if match[1] is not None and re.search(r"\b(?:in|let)$", text[: match.start()][-9:]):
                return match[0]
            values = [self._whole(part, counters) for part in (match[1] or match[3] or "").split(",")]
            if min(values) < 0:
                raise ParseError(f"the index in '{match[0][:40]}' falls to {min(values)}, and none may be negative")
            return f"{match[2] or ''}[{','.join(map(str, values))}]"

        text = _INDEX.sub(index, text)
        for name, value in counters.items():
            text = re.sub(rf"(?<=\w_){name}\b", str(value), text)
            text = re.sub(rf"(?<![^\W\d])(?<!\w_){name}\b", f"({value})", text)
        return text

    def _whole(self, text: str, counters: dict[str, int]) -> int:
        """Of whole numbers, counters and constants, with + - * and comparisons. Nothing is executed."""

        def value(node: ast.AST) -> int:
            match node:
                case ast.Constant(int(number)):
                    return number
                case ast.Name(name) if name in counters or name in self._constants:
                    return counters[name] if name in counters else self._constants[name]
                case ast.UnaryOp(ast.USub(), operand):
                    return -value(operand)
                case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]) if type(sign) in _OPERATIONS:
                    if abs(found := int(_OPERATIONS[type(sign)](value(left), value(right)))) < 10**18:
                        return found
            raise ValueError

        if (text := text.strip()) in counters:
            return counters[text]
        with contextlib.suppress(SyntaxError, ValueError, RecursionError):
            if len(text) <= _LONGEST_INDEX and re.fullmatch(r"[-+*\w ()<>=!]+", text):
                return value(_parsed(text))
        if text in ("i", "j", "k"):
            raise ParseError(f"the index '{text}' has no value; write 'for {text} in 1..3', or 'let {text} = 3' first")
        raise ParseError(f"'{text[:40]}' must be a whole number; define a size first, as in: let n = 5")

    def _spend(self, characters: int) -> None:
        self._room -= characters
        if self._room < 0:
            raise LimitError(f"written out, the ranges exceed the range limit of {MAX_CHARACTERS:,} characters")


@lru_cache(maxsize=256)
def _parsed(index: str) -> ast.AST:
    return ast.parse(re.sub(r"\b(\d+) *(?=[^\W\d]|\()", r"\1*", index), mode="eval").body
