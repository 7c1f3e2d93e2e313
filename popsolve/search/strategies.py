"""The moves of each mode, in the order of their priority."""

from __future__ import annotations

from popsolve.search.moves.audit import Audit
from popsolve.search.moves.branching import Branching
from popsolve.search.moves.continuum import Continuum
from popsolve.search.moves.curves import CurveSearch
from popsolve.search.moves.denominator import Denominator
from popsolve.search.moves.descent import FirstDescent, LastDescent, Restarts
from popsolve.search.moves.ladder import Ladder
from popsolve.search.moves.one_order import OneOrder
from popsolve.search.moves.parts import Parts
from popsolve.search.moves.paths import PathTracking
from popsolve.search.moves.retries import Perturbation, Reframing
from popsolve.search.moves.tightening import Propagation, Tightening
from popsolve.search.scheduler import Strategy

AUTOMATIC: Strategy = (
    Propagation,
    FirstDescent,
    Tightening,
    Perturbation,
    Reframing,
    CurveSearch,
    PathTracking,
    Continuum,
    lambda search: Parts(search, AUTOMATIC),
    Denominator,
    Audit,
    Restarts,
    Ladder,
    Branching,
    LastDescent,
)

ONE_ORDER: Strategy = (
    Propagation,
    FirstDescent,
    Tightening,
    OneOrder,
    Perturbation,
    Reframing,
    LastDescent,
    CurveSearch,
    Audit,
    PathTracking,
    Continuum,
)
