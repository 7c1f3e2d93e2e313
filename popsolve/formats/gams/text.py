"""GAMS comments and dollar directives. Nothing is ever executed or included."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

# Directives that change only the listing, or that allow what popsolve allows anyway.
_HARMLESS = re.compile(
    r"(?:on|off)(?:listing|digit|empty|eps|symxref|symlist|uellist|uelxref|upper|dollar|include|multi|warning|end"
    r"|margin|undf|log|dotl)|s?title|eject|hidden|lines|single|double|stars|remark|log|label|maxcol|version|show|"
)
_CONDITION = re.compile(r"(not\s+)?set\s+(\w+)\s+(.*)", re.IGNORECASE)
# What CONVERT and SCIP put under other conditions: a hook for a file named on the command line, and options.
_HARMLESS_ACTION = re.compile(r"\$(?:bat)?include\s+['\"]?%gams\.u(?:ser)?\d%['\"]?$|\soptions?\s[^;]*;?$", re.I)
_MAY_MATTER = re.compile(r"^[*$].*", re.MULTILINE)


@dataclass
class Cleaned:
    """`text` has the lines of the source. A directive that is refused stays in it, for the parser to report."""

    text: str = ""
    settings: dict[str, str] = field(default_factory=dict)  # of $set, by name in lower case


def clean(text: str) -> Cleaned:
    scanner = _Scanner()
    pieces: list[str] = []
    done = 0
    for match in _MAY_MATTER.finditer(text):
        pieces += [scanner.code(text[done : match.start()]), scanner.line(match[0], len(pieces) + 1)]
        done = match.end()
    pieces.append(scanner.code(text[done:]))
    if scanner.text_block is not None:
        pieces[scanner.text_block] = "$ontext"
    if scanner.in_comment:
        pieces.append("$inlinecom")
    return Cleaned("".join(pieces), scanner.settings)


class _Scanner:
    """Knows which kinds of comment are defined, and which one is open."""

    def __init__(self) -> None:
        self.settings: dict[str, str] = {}
        self.text_block: int | None = None  # the piece that holds the open $ontext
        self.in_comment = self.ended = False
        self.marks = {"eolcom": ["!!"], "inline": ["/*", "*/"]}
        self.active: set[str] = set()

    def line(self, line: str, piece: int) -> str:
        """What is left of a line that starts with * or $."""
        if self.in_comment:
            return self.code(line)
        if line[0] == "*" or self.ended:
            return ""
        name, rest = re.match(r"\$\s*(\w*)\s*(.*)", line.strip()).groups()  # type: ignore[union-attr]
        name = name.lower()
        if self.text_block is not None:
            self.text_block = None if name == "offtext" else self.text_block
        elif name == "ontext":
            self.text_block = piece
        elif not self._obey(name, rest):
            return line
        return ""

    def _obey(self, name: str, rest: str) -> bool:
        words = rest.split()
        if name == "eolcom" and words:
            self.marks["eolcom"] = words[:1]
            self.active.add("eolcom")
        elif name == "inlinecom" and len(words) >= 2:
            self.marks["inline"] = words[:2]
            self.active.add("inline")
        elif name in ("oneolcom", "oninline"):
            self.active.add(name[2:])
        elif name in ("offeolcom", "offinline"):
            self.active.discard(name[3:])
        elif name in ("set", "setglobal", "setlocal") and words:
            self.settings[words[0].lower()] = " ".join(words[1:]).strip("'\"")
        elif name in ("exit", "stop"):
            self.ended = True
        elif name in ("if", "ifi"):
            return self._obey_condition(rest)
        elif name.startswith(("on", "off")) and words:  # several switches may share a line
            return all(self._obey(word.lstrip("$").lower(), "") for word in [name, *words])
        else:
            return bool(_HARMLESS.fullmatch(name))
        return True

    def _obey_condition(self, rest: str) -> bool:
        test = _CONDITION.fullmatch(rest)
        if test and bool(test[1]) == (test[2].lower() in self.settings):
            return True  # the condition is false
        setting = re.search(r"\$(set\w*)\s+([^$]*)$", test[3] if test else rest, re.IGNORECASE)
        if setting:
            return not test or self._obey(setting[1].lower(), setting[2])
        return bool(_HARMLESS_ACTION.search(rest))

    def code(self, code: str) -> str:
        """Ordinary lines, with their comments blanked."""
        if self.text_block is not None or self.ended:
            return "\n" * code.count("\n")
        if not self.active:
            return code
        opening, closing = self.marks["inline"]
        starts = {
            "eolcom": f"(?P<eol>{re.escape(self.marks['eolcom'][0])}.*)",
            "inline": f"(?P<on>{re.escape(opening)})",
        }
        # An apostrophe inside a word opens no quoted text.
        mark = re.compile("|".join([*(starts[kind] for kind in sorted(self.active)), r"\"[^\"\n]*\"|\B'[^'\n]*'"]))
        pieces, done = [], 0
        while done < len(code):
            if self.in_comment:
                found = code.find(closing, done)
                self.in_comment = found < 0
                end = len(code) if self.in_comment else found + len(closing)
                pieces.append(re.sub(".", " ", code[done:end]))
            elif match := mark.search(code, done):
                end, self.in_comment = match.end(), match.lastgroup == "on"
                pieces += [code[done : match.start()], " " * len(match[0]) if match.lastgroup else match[0]]
            else:
                end = len(code)
                pieces.append(code[done:])
            done = end
        return "".join(pieces)
