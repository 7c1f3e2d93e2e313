"""The forms in which one problem is searched, and what passes between them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.expansion import View
from popsolve.bounds import transfer
from popsolve.modelling.problem import Problem
from popsolve.options import Options
from popsolve.presolve.debug import DebugSolution
from popsolve.presolve.frame import Frame, ordinary_rows
from popsolve.presolve.reduce import Presolved, form_of, presolve
from popsolve.presolve.substitute import is_empty
from popsolve.presolve.units import balanced, centred
from popsolve.search.sizes import LARGE
from popsolve.search.state import Search


def expanded_form(problem: Problem, options: Options, debug: DebugSolution | None = None) -> Presolved:
    """The papers' hierarchies are defined on the expansion, so asking for one of them gets all of it."""
    textbook = options.order or options.plain or options.relaxation or options.no_solve or options.export
    view: View = "expanded" if textbook else "practical"
    return _in_ordinary_units(presolve(problem, options.plain, view, debug), options)


def lifted_form(like: Presolved, options: Options, always: bool = False) -> Presolved | None:
    """With every node as a variable, and the origins and units of the other form.

    None if it would not state the same; or, unless `always`, if it would have no further node.
    """
    if like.confined or not (always or len(like.graph.definitions) > len(like.nodes)):
        return None
    form, frames = form_of(like.rewritten, view="lifted"), dict(zip(like.origins, range(like.model.n), strict=True))
    if form.contradiction and not like.contradiction:
        return None
    centres, units = [exact.rational(0)] * form.model.n, [exact.ONE] * form.model.n
    for i, k in enumerate(form.origins):
        if k in frames and k < len(like.problem.variables) and form.images[k] == {(i,): 1}:
            centres[i], units[i] = like.images[k].get((), 0), like.images[k][(frames[k],)]
    frame = Frame(centres, units)
    return _in_ordinary_units(form.reframed(frame) if frame.images and min(units) > 0 else form, options)


def recentred(search: Search) -> Presolved | None:
    """About the best point so far, or the least infeasible one, if the origin is far from all that matters."""
    options, points = search.options, search.points
    if (
        search.form is None
        or not _may_reframe(options)
        or options.relaxation in ("adaptive", "term")
        or not points.endpoints
    ):
        return None
    if points.divergent or (search.model.n > LARGE and search.boxed and search.known.points):
        return None
    x = search.point if search.known.points else min(points.endpoints, key=lambda x: points.local.assess(x)[::-1])
    frame = centred(search.model, (search.model.lower, search.model.upper), x, search.form.guessed)
    if frame is None or points.is_far(x):
        return None
    lower, upper = search.model.lower, search.model.upper
    held = search.model.integer & np.isfinite(upper - lower)  # they cannot run off, and a search among them is slow
    further = points.local.refine(x, np.where(held, x, lower), np.where(held, x, upper), search.context.deadline)
    if np.abs(further).max() > 2 * np.abs(x).max():  # the descent was running off, not arriving
        return None
    return replace(search.form.reframed(frame), guessed=False)


def _may_reframe(options: Options) -> bool:
    """These options speak of the user's own units."""
    return not (options.no_scaling or options.scale or options.radius or options.equality_tolerance)


def _in_ordinary_units(form: Presolved, options: Options) -> Presolved:
    if not _may_reframe(options) or is_empty(form.model):
        return form
    frame = balanced(form.model)
    return replace(form.reframed(frame), guessed=True) if frame else replace(form, model=ordinary_rows(form.model))


def carry_points(source: Search, target: Search) -> None:
    assert source.form is not None and target.form is not None
    for point in source.known.points:
        if point.objective < target.known.primal_bound:
            target.known.accept_point(target.points.judge.carried(point, source.form, target.context.deadline))


def report_points(inner: Search, outer: Search) -> None:
    """With those that lie far out: only the outer search can tell whether they run off."""
    assert inner.form is not None and outer.form is not None
    carry_points(inner, outer)
    fallback, known = inner.known.fallback, outer.known
    if (
        fallback
        and outer.points.judge.defers
        and fallback.objective < (known.fallback.objective if known.fallback else known.primal_bound)
    ):
        known.accept_point(outer.points.judge.carried(fallback, inner.form, outer.context.deadline))
    while inner.points.divergent:
        outer.points.offer(exact.to_floats(outer.form.locate(inner.form.restore(inner.points.divergent.pop().exact))))


def carry_box(source: Search, target: Search) -> None:
    assert source.form is not None and target.form is not None
    if not source.known.infeasible:
        target.known.accept(transfer.enclosure_in(target.form, source.form, source.known.enclosure))
