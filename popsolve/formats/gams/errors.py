"""Why a piece of GAMS is refused."""

from __future__ import annotations

import re

from popsolve.errors import Error, ParseError, UnsupportedError
from popsolve.formats import diagnosis

CONVERT = "popsolve reads scalar models, and GAMS's CONVERT turns an indexed model into a scalar one"
_STATEMENTS = ["Variables", "Positive", "Negative", "Binary", "Integer", "Equations", "Scalar", "Parameter"]
_STATEMENTS += ["Model", "Solve", "Option", "Display"]
_RELATIONS = {"<=": "=L=", "=<": "=L=", "<": "=L=", ">=": "=G=", "=>": "=G=", ">": "=G=", "==": "=E=", "=": "=E="}
_SOLVE_FORM = "write: Solve MODEL using NLP minimizing VARIABLE;"


def may_hold_a_statement(text: str) -> bool:
    """Whether a missing semicolon may have made an expression that nobody reads swallow the next statement."""
    return bool(re.search(r"\.\.|\n\$|=", re.sub("=[a-zA-Z]=", "", text, count=1)))


def refusal(text: str) -> Error:
    """For a directive or a statement that popsolve does not implement."""
    word = re.match(r"\$?\s*\w*", text)[0]  # type: ignore[index]
    name = word.lower()
    if name == "$ontext":
        return ParseError("this $ontext has no $offtext; both must start in column 1")
    if name == "$offtext":
        return ParseError("this $offtext has no $ontext; both must start in column 1")
    if name == "$inlinecom":
        return ParseError("an in-line comment is never closed, or $inlinecom lacks its two marks")
    if name == "$goto":
        return ParseError("no $label of this name follows; popsolve jumps only forward")
    if name == "$ifthen" and text.strip() == word:
        return ParseError("this $ifThen has no $endIf")
    if "include" in name:
        return UnsupportedError(f"{word} is not supported: popsolve reads one file; paste the included text in")
    if name.startswith("$"):
        return UnsupportedError(f"the directive {word} is not supported; GAMS's CONVERT writes a model without it")
    if name.startswith(("sos", "semi")):
        return UnsupportedError(f"{word} variables are not supported; state the condition with binary variables")
    return UnsupportedError(f"the {word} statement is not supported: {CONVERT}")


def indexed(name: str) -> Error:
    return UnsupportedError(f"indexed symbols such as {name}(...) are not supported: {CONVERT}")


def incomplete_solve() -> Error:
    return ParseError(f"the Solve statement is incomplete; {_SOLVE_FORM}")


def in_statement(text: str, position: int) -> tuple[Error, int]:
    start = text.rfind(";", 0, position) + 1
    before, rest, found = text[start:position], text[position : position + 200], diagnosis.quoted(text, position)
    if rest.startswith("%"):
        return _compile_time_variable(rest), position
    if re.search(r"\bsolve\b", before, re.IGNORECASE):
        return ParseError(f"{found} is not expected in a Solve statement; {_SOLVE_FORM}"), position
    if rest.startswith("(") and (name := re.search(r"(\w{1,80})\s*$", before[-200:])):
        return indexed(name[1]), position
    if name := re.match(r"([a-z_]\w*)(\.\w+)?\s*[($]", rest, re.IGNORECASE):
        return indexed(name[1]), position
    if rest.startswith(("*", "#", "//", "!")):
        return ParseError("a comment starts with '*' in column 1, or with the mark that $eolcom defines"), position
    if before.rstrip().endswith(("..", "=")):
        return ParseError("an expression is missing here"), start + len(before.rstrip())
    if rest.startswith("/"):
        return ParseError("this '/' opens a list that no second '/' closes; a text with a '/' needs quotes"), position
    if not before.strip() and (word := re.match(r"[a-z_]\w*", rest, re.IGNORECASE)):
        if re.match(r"[^;]*=[egl]=", rest, re.IGNORECASE):
            return ParseError("an equation is defined by its name and two dots, as in: e1.. x =L= 1;"), position
        if re.match(r"\w+\.\w+", rest):
            return ParseError("a bound is set with '=', as in: x.up = 1;"), position
        hint = diagnosis.did_you_mean(word[0], _STATEMENTS) if word[0].title() not in _STATEMENTS else ""
        return ParseError(f"{found} starts no statement that popsolve knows" + hint), position
    return ParseError(f"{found} is not expected here"), position


def in_expression(text: str, position: int, equation: bool) -> tuple[Error, int]:
    before, rest = text[:position], text[position : position + 200]
    if rest.startswith("$"):
        if before.endswith("\n"):
            return refusal(rest), position
        return UnsupportedError(f"$ conditions are not supported: {CONVERT}"), position
    if rest.startswith("%"):
        return _compile_time_variable(rest), position
    if rest.startswith(("'", '"')) and (name := re.search(r"(\w{1,80})\s*\(\s*$", before[-200:])):
        return indexed(name[1]), position
    if re.match(r"[a-z_][\w\[\]]*\s*(\.\.|(\.\w+\s*)?=(?![a-z]=))", rest, re.IGNORECASE) and (
        not equation or re.search("=[a-z]=", before, re.IGNORECASE)
    ):
        return ParseError(f"a ';' is missing before {diagnosis.quoted(rest)}"), len(before.rstrip())
    opened = diagnosis.open_bracket(text, position)
    if opened and text[opened - 1].isalpha() and re.match(r"[<>]|=(?![a-z]=)|(?:[lg][te]|eq|ne|and|or)\b", rest, re.I):
        return UnsupportedError("a condition inside a function is not supported, as it jumps"), position
    if equation and opened is None and not before.rstrip().endswith(tuple("+-*/^=")):
        if re.match("=[a-z]=", rest, re.IGNORECASE) and re.search("=[a-z]=", before, re.IGNORECASE):
            return ParseError("an equation has one relation; write two equations, or add a missing ';'"), position
        if (sign := re.match("[<>=]{1,2}", rest)) and sign[0] in _RELATIONS and not re.match("=[eglEGL]=", rest):
            wanted = _RELATIONS[sign[0]]
            return ParseError(f"GAMS writes {wanted} for '{sign[0]}'; the relations are =E=, =L= and =G="), position
        if not rest:
            return ParseError("a relation is missing: =E=, =L= or =G="), len(before.rstrip())
    return diagnosis.in_expression(text, position)


def _compile_time_variable(text: str) -> Error:
    name = re.match(r"%[\w.]*%?", text)[0]  # type: ignore[index]
    return UnsupportedError(f"compile-time variables such as {name} are not supported; write the value, or a Scalar")
