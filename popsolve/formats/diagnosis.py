"""Syntax errors in the user's terms: what is wrong at the place where the parser stopped."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from itertools import accumulate, islice

from popsolve.errors import Error, ParseError

MAX_NESTING = 5000  # levels of brackets
PARTNER = {"(": ")", "[": "]", "{": "}"}
NAN = re.compile(r"nan(?:\(\w*+\))?", re.IGNORECASE)  # as C libraries print it
_DEEPER = dict.fromkeys(PARTNER, 1) | dict.fromkeys(PARTNER.values(), -1)
_BRACKET = re.compile(r"[()\[\]{}]")


def did_you_mean(word: str, known: Iterable[str], likeness: float = 0.5) -> str:
    """The end of a message; empty unless one of the known words is close."""
    from difflib import get_close_matches

    spelling = {name.lower(): name for name in islice(known, 20_000)}
    close = get_close_matches(word.lower()[:80], spelling, n=1, cutoff=max(likeness, 0.6 * (len(word) > 2)))
    return f"; did you mean '{spelling[close[0]]}'?" if close else ""


def quoted(text: str, position: int = 0) -> str:
    """The word or character at the position, fit to stand in a message."""
    match = re.compile(r"\s*(\w{1,40}|\S)", re.ASCII).match(text, position)
    if not match:
        return "the end of the input"
    if match[1].isascii() and match[1].isprintable():
        return f"'{match[1]}'"
    return f"the character U+{ord(match[1]):04X} ({unicodedata.name(match[1], 'unprintable').lower()})"


def not_a_number(word: str) -> ParseError:
    """For `nan`, which a program prints where a computation failed or data were missing."""
    return ParseError(f"'{word}' stands for a missing or undefined number; correct the data that the file came from")


def misplaced_infinity(word: str) -> ParseError:
    return ParseError(f"'{word}' is infinite, so it may be a bound but no part of an expression")


def check_is_no_number(name: str) -> None:
    """For a name that is about to become a variable without a declaration."""
    if NAN.fullmatch(name):
        raise not_a_number(name)
    if name.lower() in ("inf", "infinity"):
        raise misplaced_infinity(name)


def too_deep(text: str) -> int | None:
    """The position of the first bracket beyond the nesting limit."""
    if len(text) <= MAX_NESTING or sum(map(text.count, PARTNER)) <= MAX_NESTING:
        return None
    depths = list(accumulate(map(_DEEPER.__getitem__, _BRACKET.findall(text))))
    if max(depths) <= MAX_NESTING:
        return None
    return next(islice(_BRACKET.finditer(text), depths.index(MAX_NESTING + 1), None)).start()


def open_bracket(text: str, position: int) -> int | None:
    """The position of the innermost bracket that is still open at the position."""
    stack: list[int] = []
    for match in _BRACKET.finditer(text, 0, position):
        if match[0] in PARTNER:
            stack.append(match.start())
        elif stack:
            stack.pop()
    return stack[-1] if stack else None


def in_expression(text: str, position: int) -> tuple[Error, int]:
    """The mistakes that all formats have in common, each with the position to point at."""
    before, here = text[:position].rstrip(), text[position : position + 1]
    last, found = before[-1:], quoted(text, position)
    opened = open_bracket(text, position)
    ends = here in ("", ";", "=", "<", ">")
    if here and not (here.isascii() and (here.isalnum() or here in "_.,;=<>+-*/^()[]{}")):
        return ParseError(f"{found} cannot stand in an expression"), position
    if here in PARTNER.values() and opened is None:
        return ParseError(f"this '{here}' closes no bracket"), position
    if not last or last in "+-*/^([{,=;":
        if ends and last and last != ";":
            return ParseError(f"a number, a name or '(' must follow '{last}'"), len(before) - 1
        return ParseError(f"expected a number, a name or '(', but found {found}"), position
    if here == "," and last.isdigit() and text[position + 1 : position + 2].isdigit():
        return ParseError("a comma cannot stand in a number; write decimals with a point, as in 2.5"), position
    if ends and opened is not None:
        return ParseError(f"this '{text[opened]}' is never closed"), opened
    if here.isalnum() or here in ("_", *PARTNER):
        return ParseError(f"an operator is missing before {found}; write a product with '*'"), position
    return ParseError(f"{found} is not expected here"), position if here else len(before)
