"""The sentences that go with a result."""

from __future__ import annotations

from popsolve.search.summary import Summary

_NAMED = 6  # subexpressions that a note names


def add_notes(summary: Summary) -> None:
    known, options, journal = summary.search.known, summary.search.options, summary.search.journal
    if (
        journal.shown is not None
        and (lifted := summary.shown_form.nodes)
        and (options.order or options.export or options.no_solve)
    ):
        names = summary.shown_form.names[-len(lifted) :]
        more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
        journal.notes.append(
            f"The relaxation is of the lifted problem, in which these are variables: {', '.join(names[:_NAMED])}{more}."
        )
    if journal.divergent:
        journal.notes.append(
            "The problem is probably unbounded: ever better points were found ever further out, but no curve proves it."
        )
    if known.points and (known.infeasible or summary.presolved.contradiction):
        stated = "With its irrational constants rounded" if summary.presolved.problem.graph.rounded else "As written"
        journal.notes.append(
            f"{stated}, the problem is proved infeasible; the point given holds within the feasibility tolerance "
            f"of {options.feasibility_tolerance:g}. The data may agree only to their printed digits."
        )
    if journal.continuum:
        journal.notes.append("There appear to be infinitely many optimal points; one of them is given.")
    elif options.all_solutions and known.points and not known.complete:
        journal.notes.append("The list of solutions may be incomplete: no rank test or exhaustive search confirmed it.")
    if journal.shown is not None and journal.shown.substitute:
        journal.notes.append("The objective is constant, so the SDP value is the least trace of the moment matrix.")
    if summary.confined:
        inside = summary.result().bound_within_radius
        found = (
            "No point is feasible"
            if known.seems_infeasible
            else "No bound was found"
            if inside is None
            else f"The bound {inside:.10g} holds"
        )
        journal.notes.append(f"{found} within the radius {options.radius:g}; that says nothing of points outside it.")
