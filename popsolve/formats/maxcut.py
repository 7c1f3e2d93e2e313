"""Max-Cut edge lists: `nodes edges`, then `i j weight` for each edge, with the nodes counted from 1."""

from __future__ import annotations

import re
from collections import Counter

from popsolve.algebra import numbers
from popsolve.errors import Error, LimitError, ParseError
from popsolve.formats import diagnosis
from popsolve.formats.source import Source
from popsolve.modelling.maxcut import cut_problem
from popsolve.modelling.problem import Problem

MAX_NODES = 1_000_000  # of a graph
_WEIGHT = re.compile(r"([-+]?)((?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)", re.ASCII)
_FIELD = re.compile(r"\S+")


def read(source: Source, name: str) -> Problem:
    text = re.sub(r"[#%].*", "", source.text)
    lines = (list(_FIELD.finditer(text, *line.span())) for line in re.finditer(r"\S.*", text))
    header = next(lines, [])
    position = header[0].start() if header else 0
    try:
        if len(header) != 2 or not all(_is_count(field[0]) for field in header) or not int(header[0][0]):
            raise ParseError("the first line must give the numbers of nodes and of edges, as in: 5 10")
        nodes, count = int(header[0][0]), int(header[1][0])
        if nodes > MAX_NODES:
            raise LimitError(f"{nodes:,} nodes exceed the node limit of {MAX_NODES:,}")
        edges: Counter[tuple[int, int, numbers.Number]] = Counter()
        widths = []  # the number of fields in each line
        for fields in lines:
            widths.append(len(fields))
            position = fields[0].start()
            if len(fields) not in (2, 3):
                raise ParseError("an edge is two nodes and a weight, separated by blanks, as in: 1 2 0.5")
            for field in fields[:2]:
                if not _is_count(field[0]) or not 1 <= int(field[0]) <= nodes:
                    position = field.start()
                    raise ParseError(f"{field[0][:40]!r} is no node: they are numbered from 1 to {nodes}")
            i, j = (int(field[0]) for field in fields[:2])
            position = fields[-1].start()
            weight = _weight(fields[2][0]) if len(fields) == 3 else 1
            if i != j and (j, i, weight) in edges:  # one edge in both directions, or two edges? The file does not say.
                position = fields[0].start()
                raise ParseError(
                    f"the edge {i} {j} is listed twice, once each way; list it once, with its whole weight"
                )
            edges[i, j, weight] += 1
        position = header[1].start()
        if edges.total() != count:
            raise ParseError(f"{count} edges are announced, but {edges.total()} are listed")
        if _may_be_cut(source.text, widths):
            source.warn_of_open_end()
        return cut_problem(nodes, ((i - 1, j - 1, w) for i, j, w in edges.elements()), name, source.file)
    except Error as error:
        raise source.locate(error, position, text) from None


def _may_be_cut(text: str, widths: list[int]) -> bool:
    """Whether the last line may have lost digits, or its weight."""
    last_line = text.rpartition("\n")[2]
    if not widths or not last_line.strip() or re.search("[#%]", last_line):
        return False
    return not last_line[-1].isspace() or widths[-1] == 2


def _is_count(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 19


def _weight(text: str) -> numbers.Number:
    match = _WEIGHT.fullmatch(text)
    if diagnosis.NAN.fullmatch(text.lstrip("+-")):
        raise diagnosis.not_a_number(text[:40])
    if text.lstrip("+-").lower() in ("inf", "infinity"):
        raise ParseError("a weight cannot be infinite; write a large number")
    if not match:
        raise ParseError(f"the weight {text[:40]!r} is no number" + "; write decimals with a point" * ("," in text))
    return numbers.number(match[2]) * (-1 if match[1] == "-" else 1)
