"""The files that describe a relaxation: the exported SDP with its key, and the detail file."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from popsolve.algebra import exact
from popsolve.algebra.exact import Monomial, Terms
from popsolve.bounds.sos.attempt import Attempt
from popsolve.files import write_atomically
from popsolve.relax.assemble import basis_of
from popsolve.sdp.export import sdpa_text, sedumi_bytes
from popsolve.search.summary import Summary


def write_outputs(summary: Summary, attempt: Attempt) -> None:
    options = summary.search.options
    if attempt.lmi is None:
        return
    if options.export:
        scale, offset = summary.units(attempt)
        if options.export.lower().endswith(".mat"):
            write_atomically(options.export, sedumi_bytes(attempt.lmi, {"scale": scale, "offset": offset}))
        else:
            comment = f"scale = {scale!r} offset = {offset!r}"
            write_atomically(options.export, sdpa_text(attempt.lmi, comment))
            write_atomically(options.export[: -len(".dat-s")] + ".info", _key(summary, attempt))
    if options.detail_file:
        write_atomically(options.detail_file, _details(summary, attempt))


def _key(summary: Summary, attempt: Attempt) -> str:
    """A line `k a b` for each variable but the objective's: x = a y_k + b, or x = b if k is -1.

    Where equalities tie a variable to several unknowns, further pairs `k a` follow on its line.
    """
    assert attempt.relaxation is not None and attempt.lmi is not None
    presolved, monomials = summary.presolved, attempt.relaxation.assembly.monomials
    low = np.flatnonzero(~monomials[:, 1:].any(axis=1))
    columns = {(int(i) - 1,) if i else (): int(k) for k, i in zip(low, monomials[low, 0], strict=True)}
    problem = presolved.problem
    scaled = exact.Substitution(dict(enumerate(attempt.design.scaled.images)))
    images = [scaled(presolved.images[k]) for k in range(len(problem.variables)) if k != problem.objective_variable]
    terms = [(k, columns[m], float(c)) for k, x in enumerate(images) for m, c in x.items() if m in columns]
    rows, places, values = zip(*terms, strict=True) if terms else ((), (), ())
    constants, slopes = attempt.lmi.express(csr_array((values, (rows, places)), (len(images), len(monomials))))
    lines = []
    for k, constant in enumerate(constants.tolist()):
        span = slice(*slopes.indptr[k : k + 2])
        pairs = [
            f"{j + 1} {a!r}" for j, a in zip(slopes.indices[span].tolist(), slopes.data[span].tolist(), strict=True)
        ]
        lines.append(" ".join([*(pairs[:1] or ["-1 0.0"]), repr(constant), *pairs[1:]]) + "\n")
    return "".join(lines)


def _details(summary: Summary, attempt: Attempt) -> str:
    scaled, plan, hierarchy = attempt.design.scaled, attempt.design.plan, attempt.design.hierarchy
    sources = summary.names
    names = [f"{sources[i]}'" for i in scaled.origins]
    model = scaled.model

    def show(terms: Terms) -> str:
        parts = [f"{float(c):+.12g}" + f"*{_monomial(m, names)}" * bool(m) for m, c in sorted(terms.items())]
        return " ".join(parts) or "0"

    lines = [
        f"{summary.presolved.problem.name}: {hierarchy.kind} relaxation of order {hierarchy.order}",
        "",
        "Variables",
    ]
    lines += [f"  {name} = {show(image)}" for name, image in zip(summary.names, scaled.images, strict=True)]
    lines += [
        f"  {low:.12g} <= {name} <= {high:.12g}"
        for name, low, high in zip(names, model.lower, model.upper, strict=True)
    ]
    lines += [
        "",
        f"Minimise {float(scaled.offset):.12g} + {float(scaled.scale):.12g} times",
        f"  {show(model.objective)}",
    ]
    lines += ["", "Cliques", *("  " + " ".join(names[i] for i in clique) for clique in plan.cliques)]
    for title, relation, parts in (("Blocks", ">=", plan.blocks), ("Equalities", "=", plan.equalities)):
        lines += ["", f"{title}, each with the basis of its multiplier before any reduction"]
        for part in parts:
            local = [names[i] for i in part.variables]
            lines.append(f"  {'; '.join(', '.join(map(show, row)) for row in part.weight)} {relation} 0")
            lines.append("    " + " ".join(_monomial(m, local) for m in basis_of(part, plan.rules)))
    return "\n".join([*lines, "", f"Products of two constraints, and linear bounds: {len(plan.pairs)}", ""])


def _monomial(monomial: Monomial, names: Sequence[str]) -> str:
    powers = ((names[i], monomial.count(i)) for i in dict.fromkeys(monomial))
    return "*".join(name if power == 1 else f"{name}^{power}" for name, power in powers) or "1"
