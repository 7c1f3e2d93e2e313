"""The expressions of a .pop file, whose variables need no declaration."""

from __future__ import annotations

import re
from itertools import islice

from lark import Token

from popsolve.algebra.graph import Sum
from popsolve.errors import Error, ParseError, UnsupportedError
from popsolve.formats import diagnosis
from popsolve.formats.arithmetic import Arithmetic
from popsolve.formats.pop.free_indices import FreeIndices
from popsolve.formats.pop.imaginary import UNITS, is_meant_as_unit
from popsolve.formats.pop.slips import slips
from popsolve.formats.pop.text import IMPLIED, PopText
from popsolve.formats.source import Source
from popsolve.modelling.problem import Variable

RESERVED = re.compile(r"(?:min|max)(?:imi[sz]e)?|st|in|inf|infinity|nan|and|subject_?to", re.IGNORECASE)
_EULER = re.compile(r"(?<![\w.])e\s*(?:\^|\*\*)\s*(?![\s\d])")
_MOST_SLIPS = 6  # warnings about names
_KEYWORDS = ["minimize", "maximize", "subject", "binary", "integer", "variables"]


class Expressions(Arithmetic):
    grammar = "pop"

    def __init__(self, source: Source) -> None:
        self.prepared = PopText(source)
        super().__init__(source, self.prepared.text)
        self.variables: list[Variable] = []
        self.indices: dict[str, int] = {}
        self.definitions: dict[str, Sum] = {}
        self.pi_names = {"pi", "π"}  # until they are declared or defined as something else
        # The results of divisions and of powers that no bracket has closed off, by identity.
        self._quotients: dict[int, Sum] = {}
        self._powers: dict[int, Sum] = {}

    def locate(self, error: Error, position: int) -> Error:
        return self.prepared.locate(error, position)

    def index(self, name: str) -> int:
        if name not in self.indices:
            diagnosis.check_is_no_number(name)
            if RESERVED.fullmatch(name):
                advice = "; write 's.t.' for subject to" if name.lower() == "st" else ""
                raise ParseError(f"'{name}' is a reserved word, and cannot stand in an expression{advice}")
            self.indices[name] = len(self.variables)
            self.variables.append(Variable(name))
        return self.indices[name]

    def lookup(self, name: str) -> Sum:
        if name in self.definitions:
            self.spend(len(self.definitions[name]))
            return dict(self.definitions[name])
        if name in self.pi_names:
            return {(): self.pi()}
        return {(self.index(name),): 1}

    def multiply(self, left: Sum, operator: Token, right: Sum) -> Sum:
        if operator[0] == IMPLIED and id(left) in self._quotients:
            self.point_at(operator)
            raise ParseError("a product after '/' needs its '*': 1/2x could mean 1/2*x or 1/(2*x)")
        product = super().multiply(left, operator, right)
        if operator[0] == "/":
            self._quotients[id(product)] = product
        return product

    def raise_to(self, base: Sum, operator: Token, exponent: Sum) -> Sum:
        if id(base) in self._powers:
            self.point_at(operator)
            raise ParseError("a power of a power needs brackets: (x^2)^3 or x^(2^3)")
        power = super().raise_to(base, operator, exponent)
        self._powers[id(power)] = power
        return power

    def group(self, opening: Token, inside: Sum, closing: Token) -> Sum:
        self._quotients.pop(id(inside), None)
        self._powers.pop(id(inside), None)
        return inside

    def unknown_function(self, name: str) -> Error:
        if name.lower() in ("sum", "prod"):
            return UnsupportedError(f"{name}() takes a range, as in {name}(x[i] for i in 1..5); or write the terms out")
        if name in self.indices or name in self.definitions or len(name) < 3:
            return ParseError(f"'{name}' is no function; a product is {name}*(...), and an indexed name is {name}[1]")
        return super().unknown_function(name)

    def diagnose(self, text: str, position: int) -> tuple[Error, int]:
        start = text.rfind(";", 0, position) + 1
        before, rest = text[start:position].strip(), text[position : position + 40]
        if re.search(r"\bnan$", before[-4:], re.IGNORECASE):
            return diagnosis.not_a_number(before[-3:]), position
        if (infinity := re.search(r"\binf(?:inity)?$", before[-9:], re.IGNORECASE)) and rest[:1] not in ";":
            return diagnosis.misplaced_infinity(infinity[0]), position
        if before.isalpha() and rest[:1] not in ";" and (hint := diagnosis.did_you_mean(before, _KEYWORDS, 0.75)):
            return ParseError(f"'{before}' is no keyword{hint}"), text.index(before, start)
        if rest.startswith(".."):
            return ParseError("this looks like GAMS; name the file .gms, or write <=, >= and =="), position
        if re.search(r"\bin$", before, re.IGNORECASE):
            return ParseError("'in' takes an interval [0, 1], a set {-1, 1} or {0..5}, R or Z"), position
        if re.match(r"(?:real|free|binary|integer|spin|nonnegative)\b", rest, re.IGNORECASE):
            return ParseError("a domain is a statement of its own, as in: integer k"), position
        if re.fullmatch(r"(?:min|max)\w*\s*:?", before, re.IGNORECASE) and rest[:1] in ";":
            return ParseError(f"an expression must follow '{before}'"), text.index(before, start)
        if re.match(r"(?:min|max)(?:imi[sz]e)?\b", before, re.IGNORECASE) and rest.startswith(("<", ">", "=")):
            return ParseError("the objective takes no relation; put constraints on their own lines"), position
        if rest.startswith(("[", "{")) and not before.endswith(("[", "]")):
            return ParseError("only ( ) group terms; [ ] make a matrix, an interval or an index such as x[1]"), position
        return diagnosis.in_expression(text, position)

    def check_names(self, declared: set[int], used: set[int], strict: bool) -> None:
        """Refuse the undeclared names that are more likely slips than variables."""
        stems = {re.sub(r"[\d_\[\],]+$", "", name).lower(): name for name, k in self.indices.items() if k in used}
        for name, k in self.indices.items():
            if k in declared:
                continue
            if strict:
                others = (self.variables[i].name for i in sorted(declared))
                problem = f"'{name}' is not among the declared variables" + diagnosis.did_you_mean(name, others)
            elif factors := self._split(name):
                problem = f"'{name}' may be a product: write {'*'.join(factors)}, or declare it with: real {name}"
            elif k not in used and name.lower() in stems:
                problem = (
                    f"'{name}' is bounded but never used, and is not the same as '{stems[name.lower()]}'; "
                    f"name each variable in full, or declare it with: real {name}"
                )
            else:
                continue
            raise self.locate(ParseError(problem), self.first_use(name))

    def warn_of_slips(self, declared: set[int], in_objective: set[int], elsewhere: set[int]) -> None:
        names = list(self.indices)
        sets = ({names[k] for k in indices} for indices in (declared, in_objective, elsewhere))
        for name, message in islice(slips(names, *sets), _MOST_SLIPS):
            self.prepared.warn(message, self.first_use(name))
        if "e" in self.indices and self.indices["e"] not in declared and (power := _EULER.search(self.view)):
            self.prepared.warn("'e' is a variable here; the exponential function is exp(...)", power.start())

    def check_free_indices(self, declared: set[int], used: set[int], in_objective: set[int]) -> None:
        """A name that is only bounded has no effect, so that is refused."""
        families = FreeIndices([*self.indices, *self.definitions])
        undeclared = ((name, k) for name, k in self.indices.items() if k not in declared)
        doubts = ((name, families.doubt(name, k in used, k in in_objective)) for name, k in undeclared)
        for name, doubt in islice(((name, doubt) for name, doubt in doubts if doubt), _MOST_SLIPS):
            if self.indices[name] not in used:
                raise self.locate(ParseError(doubt), self.first_use(name))
            self.prepared.warn(doubt, self.first_use(name))

    def warn_of_imaginary_units(self, declared: set[int]) -> None:
        for name in UNITS:
            k = self.indices.get(name)
            if k is None or k in declared or self.variables[k] != Variable(name):
                continue
            if is_meant_as_unit(name, self.view, self.indices):
                message = (
                    f"'{name}' is a real variable here, not the imaginary unit; state real and imaginary parts apart. "
                    f"If it is meant, declare it with: real {name}"
                )
                self.prepared.warn(message, self.first_use(name))

    def first_use(self, name: str) -> int:
        match = re.search(rf"(?<!\w){re.escape(name)}(?![\w\[])", self.view)
        return match.start() if match else 0

    def _split(self, name: str) -> list[str] | None:
        """The name as two or more other names in a row."""
        pieces = re.findall(r"\D[\d_]*", name)
        ways = [pieces, *([name[:k], name[k:]] for k in range(1, min(len(name), 40)) if name[k].isalpha())]
        return next((way for way in ways if len(way) > 1 and all(part in self.indices for part in way)), None)
