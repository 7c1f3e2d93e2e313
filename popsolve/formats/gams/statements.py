"""The statements of a GAMS scalar file: the meaning of the `program` rule of grammars/gams.lark."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any

from lark import Token

from popsolve.algebra import constants, numbers
from popsolve.algebra.numbers import Number
from popsolve.errors import Error, ParseError, UnsupportedError
from popsolve.formats.diagnosis import did_you_mean
from popsolve.formats.gams import errors as gams_errors
from popsolve.formats.gams import text as gams_text
from popsolve.formats.gams.expressions import MISSING_VALUES, Expressions
from popsolve.formats.gams.symbols import (
    EquationSymbol,
    ModelSymbol,
    ScalarSymbol,
    Symbol,
    Symbols,
    VariableSymbol,
    described,
)
from popsolve.formats.omissions import warn_of_omitted_rows
from popsolve.formats.reader import Reader
from popsolve.formats.source import Source
from popsolve.modelling.problem import Problem, Sense, Variable

_ATTRIBUTES = ("lo", "up", "fx", "l", "m", "scale", "prior", "stage")
_OLD_CEILING = 100.0  # the upper bound that integers had by default in older versions of GAMS
_SOLVE = re.compile(r"(?:;|^)\s*(solve)\s+\w+\s+(?:using|min|max)", re.IGNORECASE | re.MULTILINE)
_RELAXED_TYPES = ("rmip", "rminlp", "rmiqcp")
_MODEL_TYPES = ("nlp", "lp", "qcp", "dnlp", "mip", "minlp", "miqcp", "cns", *_RELAXED_TYPES)


def read(source: Source, name: str) -> Problem:
    warn_of_omitted_rows(source, "*")
    statements = _Statements(source)
    statements.parse("program", statements.view)
    return statements.problem(name)


class _Statements(Reader):
    grammar = "gams"

    def __init__(self, source: Source) -> None:
        super().__init__(source, gams_text.clean(source.text))
        self.symbols = Symbols()
        self.expressions = Expressions(source, self.view, self.symbols)
        self.variables: list[VariableSymbol] = []
        self.equations: dict[str, EquationSymbol] = {}
        self.defined: list[EquationSymbol] = []
        self.kind = self.variable_type = ""  # of the declaration being read
        self.typed: set[str] = set()
        self.current: Any = None  # the symbol that it named last
        self.chosen: set[str] | None = None  # the equations of the model that is solved
        self.objective: Symbol | None = None
        self.sense: Sense = "min"
        self.relaxed, self.ceiling = False, math.inf  # of the integers

    def diagnose(self, text: str, position: int) -> tuple[Error, int]:
        return gams_errors.in_statement(text, position)

    def program(self, *statements: object) -> None:
        pass

    def ignored(self, statement: Token) -> None:
        self.point_at(statement)
        if statement[:6].lower() != "option":
            return
        if reset := re.search(r"\b(clear|kill)\s*=", statement, re.IGNORECASE):
            raise UnsupportedError(f"Option {reset[1]} is not supported, as it resets bounds and values; assign them")
        for setting in re.findall(r"\bintVarUp\s*=\s*(\d)", statement, re.IGNORECASE):
            self.ceiling = math.inf if setting == "0" else _OLD_CEILING

    def refusal(self, statement: Token) -> None:
        self.point_at(statement)
        raise gams_errors.refusal(statement)

    def declaration(self, keyword: Token, *parts: Token) -> None:
        *variable_type, kind = keyword.lower().removesuffix("s").replace("parameter", "scalar").split()
        self.kind, self.variable_type = kind, "".join(variable_type)
        for part in parts:
            self.point_at(part)
            if part.type == "TEXT":
                self.symbols.texts.append((self.current.name, part))
            elif part.type == "DATA":
                self._take_data(part[1:-1], self.at + 1)
            else:
                start = self.at
                for match in re.finditer(r"[^\s,]+", part) if part.type == "NAMES" else re.finditer(".+", part):
                    self.at = start + match.start()
                    self._declare(match[0])

    def _declare(self, name: str) -> None:
        key = name.lower()
        symbol = self.symbols.get(key)
        if symbol is None:
            if self.kind == "variable":
                symbol = VariableSymbol(name, len(self.variables), self.at)
                self.variables.append(symbol)
            elif self.kind == "equation":
                symbol = self.equations[key] = EquationSymbol(name, self.at)
            else:
                symbol = ScalarSymbol(name) if self.kind == "scalar" else ModelSymbol(name)
            self.symbols[key] = symbol
        elif symbol.kind != self.kind:
            raise ParseError(f"'{name}' is already declared as {described(symbol.kind)}; names ignore letter case")
        if self.variable_type and isinstance(symbol, VariableSymbol):
            symbol.type = self.variable_type
            self.typed.add(symbol.name)
        self.current = symbol

    def _take_data(self, data: str, position: int) -> None:
        """What stands between slashes after a name."""
        if self.kind == "scalar":
            if re.match(r"\s*+[\w'\".]++\s++[\d.]", data):  # a label and its value
                raise gams_errors.indexed(self.current.name)
            self.current.value = self.expressions.evaluate(data, position) if data.strip() else 0
        elif self.kind == "model":
            self.current.equations = self._selection(data, position)
        elif self.kind == "variable":
            for entry in re.finditer(r"([^\s,]+)[ \t]*([^,\n]*)", data):
                self.at = position + entry.start()
                if not entry[2].strip():
                    raise ParseError("expected data such as /lo 0, up 1/; a text with a '/' needs quotes")
                self._set_attribute(self.current, entry[1].lower(), entry[2], position + entry.start(2))
        else:
            raise UnsupportedError("an equation takes no data; put a text that has a '/' in quotes")

    def _selection(self, data: str, position: int) -> set[str]:
        chosen: set[str] = set()
        for entry in re.finditer(r"(-?)\s*+([^\s,+\-\[]++(?:\[[\w,]*\])*)", data):
            self.at = position + entry.start(2)
            if "." in entry[2]:
                raise UnsupportedError("complementarity pairs are not supported; write the product as an equation")
            if entry[2].lower() == "all":
                named = set(self.equations)
            else:
                symbol = self.symbols.find(entry[2], "equation", "model")
                named = symbol.members() if isinstance(symbol, ModelSymbol) else {entry[2].lower()}
            (chosen.difference_update if entry[1] else chosen.update)(named)
        return chosen

    def definition(self, head: Token, body: Token) -> None:
        self.point_at(head)
        equation: Any = self._find(head[:-2].rstrip(), "equation")
        if equation.body is not None:
            raise ParseError(f"the equation '{equation.name}' is defined twice, first on line {equation.body.line}")
        equation.body = body
        self.defined.append(equation)

    def assignment(self, head: Token, text: Token) -> None:
        self.point_at(head)
        name, _, attribute = "".join(head[:-1].split()).partition(".")
        symbol = self._find(name, *(("variable", "equation", "model") if attribute else ("scalar", "variable")))
        if isinstance(symbol, ScalarSymbol):
            symbol.value = self.expressions.evaluate(text.value, text.start_pos or 0)
        elif not attribute:
            raise ParseError(f"a variable cannot be assigned; {name}.fx fixes it, and {name}.l gives it a start")
        elif isinstance(symbol, VariableSymbol):
            self._set_attribute(symbol, attribute.lower(), text.value, text.start_pos or 0)
        else:
            self._ignore(text.value, text.start_pos or 0)

    def _set_attribute(self, variable: VariableSymbol, attribute: str, text: str, position: int) -> None:
        if attribute not in _ATTRIBUTES:
            hint = did_you_mean(attribute, _ATTRIBUTES[:3]) or "; bounds are .lo, .up and .fx"
            raise ParseError(f"a variable has no attribute '.{attribute}'{hint}")
        if attribute == "l" and text.strip().lower() in MISSING_VALUES and text.strip().lower() not in self.symbols:
            variable.level = None
        elif attribute == "prior":
            variable.continuous = self._is_infinite(text, position)
        elif attribute in _ATTRIBUTES[:4]:
            value: Number = self.expressions.evaluate(text, position)
            variable.assign(attribute, numbers.precise(constants.settled(value)))
        else:
            self._ignore(text, position)

    def _is_infinite(self, text: str, position: int) -> bool:
        words = re.findall(r"[a-z_]\w*", text.lower())
        if not any(word == "inf" or word in self.symbols for word in words):
            self._ignore(text, position)
            return False
        return bool(self.expressions.evaluate(text, position) == math.inf)

    def _ignore(self, text: str, position: int) -> None:
        if gams_errors.may_hold_a_statement(text):
            self.expressions.evaluate(text, position)

    def solve(self, keyword: Token, model: Token, *clauses: Token) -> None:
        self.point_at(model)
        self.chosen = self._find(model, "model").members()  # type: ignore[union-attr]
        model_type = None
        for clause in clauses:
            if clause.type == "REST":
                if later := _SOLVE.search(clause):
                    message = "only the first Solve counts; this one, and all that leads up to it, is left out"
                    self.source.warn(message, (clause.start_pos or 0) + later.start(1), self.view)
                continue
            first, second = clause.split()
            self.at = (clause.end_pos or 0) - len(second)
            if clause.type == "USING":
                model_type = self._model_type(second)
            elif self.objective is not None:
                raise ParseError("a Solve statement has one objective")
            else:
                self.objective = self._find(second, "variable")
                self.sense = "max" if first.lower().startswith("max") else "min"
        self.relaxed = model_type in _RELAXED_TYPES
        if self.objective is None and model_type != "cns":
            self.point_at(keyword)
            raise gams_errors.incomplete_solve()

    def _model_type(self, written: str) -> str:
        name = written.strip("%").lower()
        if written.startswith("%"):
            return name
        if name in ("mcp", "mpec", "rmpec", "emp"):
            raise UnsupportedError(f"{written} models are not supported; write complementarity as a product, in an NLP")
        if name not in _MODEL_TYPES:
            raise ParseError(f"'{written}' is no model type" + did_you_mean(name, map(str.upper, _MODEL_TYPES)))
        return name

    def _find(self, name: str, *kinds: str) -> Symbol:
        try:
            return self.symbols.find(name, *kinds)
        except ParseError:
            if self.defined and ".." in (self.defined[-1].body or ""):  # the true cause is a missing semicolon
                self.expressions.constraint(self.defined[-1].name, self.defined[-1].body)  # type: ignore[arg-type]
            raise

    def problem(self, name: str) -> Problem:
        if not self.variables:
            raise ParseError("no variable is declared; a GAMS model starts like: Variables x, y;", self.source.file)
        chosen = self._assume_solve() if self.chosen is None else self.chosen
        rows = []
        for equation in self.defined:
            assert equation.body is not None
            if equation.name.lower() in chosen or gams_errors.may_hold_a_statement(equation.body):
                rows.append(self.expressions.constraint(equation.name, equation.body))
        for key, equation in self.equations.items():
            if equation.body is None and key in chosen:
                message = f"the equation '{equation.name}' is declared but not defined; add: {equation.name}.. ..."
                raise self.locate(ParseError(message), equation.position)
        z = self.objective.index if isinstance(self.objective, VariableSymbol) else None
        self._check_texts()
        return Problem._of(
            [self._variable(variable) for variable in self.variables],
            self.expressions.formula({} if z is None else {(z,): 1}),
            [row for row in rows if row is not None],
            sense=self.sense,
            objective_variable=z,
            name=name,
            file=self.source.file,
        )

    def _variable(self, symbol: VariableSymbol) -> Variable:
        """One that the model does not use cannot make it infeasible."""
        symbol.used |= symbol is self.objective
        variable = symbol.variable(self.relaxed, self.ceiling)
        lower, upper = variable.lower, variable.upper
        whole = variable.domain == "integer" and upper - lower < 1
        if (
            symbol.used
            or (math.ceil(lower) if whole and lower <= upper else lower) <= upper < math.inf
            or lower < upper == math.inf
        ):
            return variable
        message = (
            f"no value meets the bounds of '{symbol.name}', but no equation of the model uses it, so it is left out"
        )
        self.source.warn(message, symbol.position, self.view)
        return replace(variable, lower=-math.inf, upper=math.inf)

    def _check_texts(self) -> None:
        for owner, text in self.symbols.texts:
            named = [self.symbols.get(word) for word in text.lower().split()]
            if (
                all(isinstance(symbol, VariableSymbol) and symbol.name != owner for symbol in named)
                and owner in self.typed
            ):
                message = (
                    f"after '{owner}' and a blank, '{text.strip()}' is explanatory text; separate names with commas"
                )
                self.source.warn(message, text.start_pos or 0, self.view)

    def _assume_solve(self) -> set[str]:
        """SparsePOP's files have no Solve statement."""
        models = [symbol for symbol in self.symbols.values() if isinstance(symbol, ModelSymbol)]
        if len(models) > 1:
            raise ParseError("there are several models, and no Solve statement chooses one", self.source.file)
        self.objective = self.symbols.get("objvar")
        return models[0].equations if models and models[0].equations is not None else set(self.equations)
