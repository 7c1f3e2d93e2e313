"""The moves of each mode, in the order of their priority."""

from __future__ import annotations

from popsolve.search.moves.audit import Audit, VerifyingBudget
from popsolve.search.moves.branching import Branching
from popsolve.search.moves.continuum import Continuum
from popsolve.search.moves.convexity import Convexity
from popsolve.search.moves.curves import CurveSearch, Divergence
from popsolve.search.moves.denominator import Denominator
from popsolve.search.moves.descent import FirstDescent, LastDescent, RemainingTime, Restarts
from popsolve.search.moves.enumeration import Enumeration
from popsolve.search.moves.facial_reduction import FacialReduction
from popsolve.search.moves.fallback import EarlyFallback, LastFallback
from popsolve.search.moves.forcing import Forcing
from popsolve.search.moves.hierarchy import RootRelaxations
from popsolve.search.moves.listing import Listing
from popsolve.search.moves.nested import Aligned, Lifted
from popsolve.search.moves.one_order import OneOrder
from popsolve.search.moves.parts import Parts
from popsolve.search.moves.paths import PathTracking
from popsolve.search.moves.raising import Raising
from popsolve.search.moves.retries import Perturbation, Reframing
from popsolve.search.moves.tightening import Propagation, Tightening
from popsolve.search.moves.verification import Verification
from popsolve.search.scheduler import Strategy

OPENING: Strategy = (Propagation, FirstDescent)

# For another form of a problem, whose points and proofs of other kinds come from the first.
_BOUNDING: Strategy = (
    Convexity,
    FacialReduction,
    Reframing,
    lambda search: Parts(search, _WHOLE),
    Denominator,
    RootRelaxations,
    lambda search: Branching(search, cheap=False),
)

AUTOMATIC: Strategy = (
    Forcing,
    Divergence,
    Tightening,
    Convexity,
    lambda search: Listing(search, _WHOLE),
    Enumeration,
    VerifyingBudget,
    lambda search: Lifted(search, _BOUNDING),
    lambda search: Aligned(search, _BOUNDING),
    FacialReduction,
    Perturbation,
    Reframing,
    CurveSearch,
    PathTracking,
    Continuum,
    lambda search: Parts(search, _WHOLE),
    Denominator,
    Audit,
    Verification,
    Restarts,
    Raising,
    RootRelaxations,
    EarlyFallback,
    Branching,
    LastDescent,
    LastFallback,
    RemainingTime,
)

ONE_ORDER: Strategy = (
    Forcing,
    Tightening,
    OneOrder,
    Perturbation,
    Reframing,
    LastDescent,
    Divergence,
    CurveSearch,
    Audit,
    PathTracking,
    lambda search: Listing(search, _WHOLE),
    Continuum,
    Verification,
    LastFallback,
)

_WHOLE: Strategy = OPENING + AUTOMATIC
