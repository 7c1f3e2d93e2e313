"""PIP files. They differ from LP files only in having one reader that defines them, so less of them is in doubt."""

from __future__ import annotations

from popsolve.formats.lp import model
from popsolve.formats.source import Source
from popsolve.modelling.problem import Problem


def read(source: Source, name: str) -> Problem:
    return model.read(source, name, readers_differ=False)
