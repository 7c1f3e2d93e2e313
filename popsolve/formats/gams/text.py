"""GAMS comments and dollar directives. Nothing is ever executed or included."""

from __future__ import annotations

import re
from dataclasses import dataclass

# Directives that change only the listing, or that allow what popsolve allows anyway.
_HARMLESS = re.compile(
    r"(?:on|off)(?:listing|digit|empty|eps|symxref|symlist|uellist|uelxref|upper|dollar|include|multi|warning|end"
    r"|margin|undf|log|dotl)|s?title|eject|hidden|lines|single|double|stars|remark|log|version|show|"
)
_WORD = r"""("[^"]*"|'[^']*'|[^\s=]+)"""
_CONDITION = re.compile(rf"(not\s+)?(?:set(?:global|local)?\s+(\w+)|{_WORD}\s*==\s*{_WORD})(.*)", re.IGNORECASE)
_REFERENCE = re.compile(r"%([\w.]+)%")
_UNSET = re.compile(r"gams\.u(?:ser)?\d")  # given on GAMS's command line, and else empty
_MOST_SUBSTITUTED = 10_000_000  # characters
# What CONVERT and SCIP put under other conditions: a hook for a file named on the command line, and options.
_HARMLESS_ACTION = re.compile(r"\$(?:bat)?include\s+['\"]?%gams\.u(?:ser)?\d%['\"]?\s*$|\soptions?\s[^;]*;?\s*$", re.I)
_MAY_MATTER = re.compile(r"^[*$].*", re.MULTILINE)


def clean(text: str) -> str:
    """Keeps the lines of the source. A directive that is refused stays, for the parser to report."""
    scanner = _Scanner()
    pieces: list[str] = []
    done = 0
    for match in _MAY_MATTER.finditer(text):
        pieces += [scanner.code(text[done : match.start()]), scanner.line(match[0], len(pieces) + 1)]
        done = match.end()
    pieces.append(scanner.code(text[done:]))
    if scanner.text_block is not None:
        pieces[scanner.text_block] = "$ontext"
    for piece, line in [*scanner.blocks_open(), *filter(None, [scanner.jump])]:
        pieces[piece:] = [line]
    if scanner.in_comment:
        pieces.append("$inlinecom")
    return "".join(pieces)


@dataclass
class _Block:
    """From $ifThen to $endIf."""

    piece: int
    live: bool
    taken: bool  # some branch has been, or none may be


class _Scanner:
    """Knows the names that are set, which lines are skipped, and which kinds of comment are defined or open."""

    def __init__(self) -> None:
        self.settings: dict[str, str] = {}  # of $set, by name in lower case
        self.text_block: int | None = None  # the piece that holds the open $ontext
        self.in_comment = self.ended = False
        self.marks = {"eolcom": ["!!"], "inline": ["/*", "*/"]}
        self.active: set[str] = set()
        self.jump: tuple[int, str] | None = None  # the piece and the text of a $goto whose label is still to come
        self._label = ""
        self._blocks: list[_Block] = []
        self._columns: re.Pattern[str] | None = None  # matches a line, up to the last column that counts
        self._room = _MOST_SUBSTITUTED

    def blocks_open(self) -> list[tuple[int, str]]:
        return [] if self.ended else [(block.piece, "$ifthen") for block in self._blocks[:1]]

    @property
    def _skipping(self) -> bool:
        return self.jump is not None or not all(block.live for block in self._blocks)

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
        elif self.jump is not None:
            self.jump = None if name == "label" and rest.lower().split()[:1] == [self._label] else self.jump
        elif name in ("ifthen", "iftheni", "elseif", "elseifi", "else", "endif"):
            return "" if self._obey_block(name, self._substituted(rest), piece) else line
        elif not self._skipping:
            return self._directive(name, self._substituted(rest), line, piece)
        return ""

    def _directive(self, name: str, rest: str, line: str, piece: int) -> str:
        while name in ("if", "ifi"):
            holds, action = self._test(rest, name == "ifi")
            if holds is None:
                return "" if _HARMLESS_ACTION.search(line) else line
            if not action:  # it would govern the next line
                return line
            if not holds or action[0] != "$":
                return self.code(f" {action}") if holds and action[0] != "*" else ""
            name, rest = re.match(r"\$\s*(\w*)\s*(.*)", action).groups()  # type: ignore[union-attr]
            name, line = name.lower(), action
        if name == "goto" and rest:
            self.jump, self._label = (piece, line), rest.split()[0].lower()
            return ""
        return "" if name == "label" or self._obey(name, rest) else line

    def _test(self, text: str, ignore_case: bool) -> tuple[bool | None, str]:
        """Whether the condition holds, or None if it is of no known kind; and what follows it."""
        if not (test := _CONDITION.fullmatch(text)):
            return None, ""
        negated, name, *sides, action = test.groups("")
        left, right = ((side.lower() if ignore_case else side).strip("'\"") for side in sides)
        return (name.lower() in self.settings if name else left == right) != bool(negated), action.strip()

    def _obey_block(self, name: str, rest: str, piece: int) -> bool:
        if name.startswith("ifthen"):
            self._blocks.append(_Block(piece, False, self._skipping))
        if not self._blocks:
            return False
        block = self._blocks[-1]
        if name == "endif":
            self._blocks.pop()
            return True
        holds = not block.taken and (name == "else" or self._test(rest, name.endswith("i"))[0])
        block.live, block.taken = bool(holds), block.taken or bool(holds)
        return holds is not None

    def _substituted(self, text: str) -> str:
        """With each %NAME% that is set replaced by its value."""

        def value(reference: re.Match[str]) -> str:
            name = reference[1].lower()
            found = self.settings.get(name, "" if _UNSET.fullmatch(name) else reference[0])
            self._room -= len(found)
            return found if self._room > 0 else reference[0]

        return _REFERENCE.sub(value, text) if "%" in text else text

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
        elif name == "maxcol" and re.fullmatch("[0-9]{1,6}", rest):
            self._columns = re.compile(rf"^(.{{{int(rest)}}}).+", re.MULTILINE)
        elif name in ("exit", "stop"):
            self.ended = True
        elif name.startswith(("on", "off")) and words:  # several switches may share a line
            return all(self._obey(word.lstrip("$").lower(), "") for word in [name, *words])
        else:
            return bool(_HARMLESS.fullmatch(name))
        return True

    def code(self, code: str) -> str:
        """Ordinary lines, with their comments blanked."""
        if self.text_block is not None or self.ended or self._skipping:
            return "\n" * code.count("\n")
        code = self._substituted(code if self._columns is None else self._columns.sub(r"\1", code))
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
