"""The moves of each mode, in the order of their priority."""

from __future__ import annotations

from popsolve.search.moves.audit import Audit, Patience
from popsolve.search.moves.branching import Branching
from popsolve.search.moves.concession import Concession
from popsolve.search.moves.continuum import Continuum
from popsolve.search.moves.convexity import Convexity
from popsolve.search.moves.curves import CurveSearch, Runaway
from popsolve.search.moves.denominator import Denominator
from popsolve.search.moves.descent import FirstDescent, LastDescent, Persistence, Restarts
from popsolve.search.moves.enumeration import Enumeration
from popsolve.search.moves.faces import FacialReduction
from popsolve.search.moves.ladder import Ladder
from popsolve.search.moves.listing import Listing
from popsolve.search.moves.nested import Aligned, Centred, Lifted, WideBox
from popsolve.search.moves.one_order import OneOrder
from popsolve.search.moves.parts import Parts
from popsolve.search.moves.paths import PathTracking
from popsolve.search.moves.raising import Raising
from popsolve.search.moves.retries import Perturbation, Reframing
from popsolve.search.moves.tightening import Propagation, Tightening
from popsolve.search.scheduler import Strategy

OPENING: Strategy = (Propagation, FirstDescent)

# For another form of a problem, whose points and proofs of other kinds come from the first.
_BOUNDING: Strategy = (
    Convexity,
    FacialReduction,
    Reframing,
    lambda search: Parts(search, _WHOLE),
    Denominator,
    Ladder,
    lambda search: Branching(search, cheap=False),
)

AUTOMATIC: Strategy = (
    Runaway,
    Tightening,
    Convexity,
    lambda search: Listing(search, _WHOLE),
    Enumeration,
    Patience,
    lambda search: Lifted(search, _BOUNDING),
    lambda search: Aligned(search, _BOUNDING),
    lambda search: Centred(search, _BOUNDING),
    FacialReduction,
    Perturbation,
    Reframing,
    CurveSearch,
    PathTracking,
    Continuum,
    lambda search: Parts(search, _WHOLE),
    Denominator,
    Audit,
    lambda search: WideBox(search, _BOUNDING),
    Restarts,
    Raising,
    Ladder,
    lambda search: Concession(search, early=True),
    Branching,
    LastDescent,
    Concession,
    Persistence,
)

ONE_ORDER: Strategy = (
    Tightening,
    OneOrder,
    Perturbation,
    Reframing,
    LastDescent,
    Runaway,
    CurveSearch,
    Audit,
    PathTracking,
    lambda search: Listing(search, _WHOLE),
    Continuum,
    Concession,
)

_WHOLE: Strategy = OPENING + AUTOMATIC
