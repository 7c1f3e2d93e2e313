"""From a model and a choice of hierarchy to a relaxation, in two steps: a cheap design, then the SDP."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from popsolve import effort
from popsolve.algebra import chebyshev, exact
from popsolve.algebra.arrays import Floats, Mask
from popsolve.effort import Work
from popsolve.options import Options
from popsolve.presolve import debug
from popsolve.presolve.cones import as_conic
from popsolve.presolve.extent import extents
from popsolve.presolve.linear import bound_rows, eliminate_linear
from popsolve.presolve.model import Model
from popsolve.presolve.scale import Framing, Scaled, scale_polynomials, scale_variables
from popsolve.presolve.truncate import truncate
from popsolve.relax import cost, lasserre, networks
from popsolve.relax.adaptive import adaptive
from popsolve.relax.assemble import Assembly, assemble
from popsolve.relax.constraints import complementary_pair, strengthened, textbook
from popsolve.relax.estimators import enclosed
from popsolve.relax.monomials import SPIN, Rules
from popsolve.relax.plan import Plan
from popsolve.sdp.program import Group, Sdp, merge
from popsolve.sdp.prune import prune
from popsolve.sdp.split import split

# The work of a design.
_CALLS_A_DESIGN = 1000  # whatever its size
_PASSES_A_TERM = 30  # times that Python handles each term of the model
_CALLS_A_LINK = 500  # for the estimators of one function

_CHEBYSHEV_DEGREE = 12  # the least degree that gets a Chebyshev basis
_CHEBYSHEV_VARIABLES = 2  # the most variables that do
_HIGHEST_CHEBYSHEV_DEGREE = 200  # in one variable; in n, this over n^2

_ALWAYS_SHIFTED_DEGREE = 4  # up to this, a model is expanded about a new centre whatever its size
_MOST_SHIFT_OPERATIONS = 1e8  # for that expansion, at a higher degree
_SMALLEST_ZOOM = 1 / 16  # the factor on the units about a centre

_ELIMINATION_VARIABLES = 150  # the most for which linear equalities are eliminated, which is cubic in growing rationals
_ELIMINATION_SLOWDOWN = 1.5  # the factor by which that may raise the estimated time
_NEGLIGIBLE_TIME = 0.2  # estimated seconds, up to which it may raise the time by any factor

_DEBUG_TOLERANCE = 1e-12  # relative: for a block at the debug solution, which is evaluated in floats
_LONGEST_LEAN_FACTOR = 3  # terms of an inequality that the lean hierarchy multiplies with others
_LARGEST_MOMENT_BOUND = 1e3  # a larger bound on a moment is left out


@dataclass(frozen=True)
class Hierarchy:
    """`kind` is dense, sparse, adaptive, term, or lean: sparse with cliques from the monomials alone."""

    kind: str
    order: int
    odd: bool = False  # half an order more, for a box: its linear bounds times the moment matrices
    raised: tuple[tuple[int, ...], ...] = ()  # sets of the model's variables that get order 2
    largest: int = 0  # if lean: the most variables of a clique, where a chordal graph would need more

    @property
    def degree(self) -> int:
        return 2 * self.order + self.odd

    def __str__(self) -> str:
        text = f"{self.kind} relaxation of order {self.degree / 2:g}"
        if self.raised:
            text += f", and of order 2 on {len(self.raised)} clique{'s' * (len(self.raised) > 1)}"
        return f"{text}, on cliques of {self.largest}" if self.largest else text


@dataclass(frozen=True, eq=False)
class Design:
    hierarchy: Hierarchy
    scaled: Scaled
    plan: Plan
    whole: Model  # the scaled model before any term was bounded away

    @cached_property
    def extents(self) -> Floats:
        return extents(self.whole)

    @cached_property
    def cost(self) -> cost.Cost:
        return cost.of_plan(self.plan)


@dataclass(frozen=True, eq=False)
class Relaxation:
    """`low` and `high` are the range of each unknown's monomial on the box."""

    design: Design
    assembly: Assembly
    low: Floats
    high: Floats
    dual_infeasible: bool  # the dual has no solution, so there is no bound
    zero: Mask | None  # the unknowns that a symmetry sets to 0

    @property
    def sdp(self) -> Sdp:
        return self.assembly.sdp


def design_work(model: Model) -> Work:
    return Work(calls=_CALLS_A_DESIGN + _CALLS_A_LINK * len(model.links), terms=_PASSES_A_TERM * model.size)


def design(model: Model, hierarchy: Hierarchy, framing: Framing, options: Options) -> Design | None:
    """None if the order is too low even with high terms bounded on the box."""
    effort.spend(design_work(model))
    model = enclosed(model, hierarchy.degree, framing.point)
    debug.check_model("the estimators of the functions", model)
    if hierarchy.kind == "lean" and hierarchy.degree == 2 and not hierarchy.raised:
        model = as_conic(model) or model
    pairs = not (options.plain or options.no_complementarity or options.equality_tolerance)
    products = filter(None, map(complementary_pair, model.equalities if pairs else []))
    pinned = frozenset(i for pair in products if all(model.lower[j] <= 0 < model.upper[j] for j in pair) for i in pair)
    shift = hierarchy.kind not in ("adaptive", "term") and _can_shift(model)
    framing = replace(framing, shift=shift, pinned=pinned, enabled=not options.no_scaling)
    model = _loosened(model, options.equality_tolerance)
    scaled = scale_variables(model, framing)
    if framing.centred and shift and (zoom := _balancing_zoom(scaled.model.objective)) < 1:
        scaled = scale_variables(model, replace(framing, zoom=zoom))
    scaled = scale_polynomials(scaled, framing.enabled)
    if framing.enabled and _needs_chebyshev(scaled.model, hierarchy):
        found = _design(scale_polynomials(scaled, basis=chebyshev.from_powers), hierarchy, framing, options, False)
        return found and replace(found, plan=replace(found.plan, chebyshev=True, pairs=[]))
    first = _design(scaled, hierarchy, framing, options, pairs)
    boxed = np.isfinite(model.lower).all() and np.isfinite(model.upper).all()
    worthwhile = (hierarchy.degree > 2 or not boxed) and hierarchy.kind in ("dense", "sparse")
    if options.plain or options.no_scaling or not worthwhile or model.n > _ELIMINATION_VARIABLES:
        return first
    smaller = eliminate_linear(scaled)
    second = _design(smaller, hierarchy, framing, options, pairs) if smaller is not scaled else None
    if first is None or second is None:
        return first
    affordable = max(_ELIMINATION_SLOWDOWN * first.cost.seconds, _NEGLIGIBLE_TIME)
    return second if second.cost.seconds <= affordable else first


def _balancing_zoom(objective: exact.Terms) -> float:
    """The unit at which no higher term outweighs the curvature at the centre, which then sets the accuracy."""
    curvature = max((abs(c) for m, c in objective.items() if len(m) == 2), default=0)
    zooms = (exact.to_float(curvature / abs(c)) ** (1 / (len(m) - 2)) for m, c in objective.items() if len(m) > 2)
    return float(2.0 ** round(math.log2(min(max(min(zooms, default=1.0), _SMALLEST_ZOOM), 1.0))))


def _can_shift(model: Model) -> bool:
    """Whether expanding every term around a new centre is affordable."""
    if model.degree <= _ALWAYS_SHIFTED_DEGREE:
        return True
    sizes = (len(m) ** 2 * math.prod(m.count(i) + 1 for i in set(m)) for terms in model.polynomials() for m in terms)
    return sum(sizes) <= _MOST_SHIFT_OPERATIONS


def _needs_chebyshev(model: Model, hierarchy: Hierarchy) -> bool:
    """High degrees in one or two boxed variables; with more, such orders are out of reach anyway."""
    boxed = (model.lower >= -1).all() and (model.upper <= 1).all() and not model.integer.any()
    highest = min(2 * hierarchy.order, _HIGHEST_CHEBYSHEV_DEGREE // max(1, model.n) ** 2)
    high = _CHEBYSHEV_DEGREE <= model.degree <= highest and model.n <= _CHEBYSHEV_VARIABLES and not model.matrices
    return bool(boxed and high and hierarchy.kind in ("dense", "sparse"))


def _design(scaled: Scaled, hierarchy: Hierarchy, framing: Framing, options: Options, pairs: bool) -> Design | None:
    order, whole = hierarchy.order, scaled.model
    debug.check_model("the scaling of a relaxation", whole)
    if options.plain:
        constraints = textbook(scaled, order)
    else:
        scaled, slacks = truncate(scaled, hierarchy.degree)
        debug.check_model("the bounding of high terms", scaled.model, slacks=slacks)
        constraints = strengthened(scaled, slacks, order, pairs, framing.point)
    if scaled.model.degree > hierarchy.degree:
        return None
    find = lasserre.dense_cliques if hierarchy.kind == "dense" else lasserre.sparse_cliques
    cliques = lasserre.lean_cliques(constraints, hierarchy.largest) if hierarchy.kind == "lean" else find(constraints)
    # Products of bounds, and bounds that the user never stated, would fill in the supports of the thin hierarchies.
    stated = {i for i, origin in enumerate(scaled.origins) if framing.derived is None or not framing.derived[origin]}
    if hierarchy.kind == "adaptive":
        bounds = [row for i in sorted(stated) if not constraints.rules.kinds[i] for row in bound_rows(scaled.model, i)]
        plan = adaptive(replace(constraints, bounds=bounds), order, cliques)
    else:
        if hierarchy.kind == "term":
            bounds = [g for g in constraints.bounds if exact.support(g) <= stated]
            constraints = replace(constraints, bounds=bounds, factors=[])
        if hierarchy.odd:
            bounds = [g for i in range(scaled.model.n) for g in bound_rows(scaled.model, i)]
            if order == 1:
                bounds += [g for g in constraints.bounds if exact.degree(g) > 1]
            constraints = replace(constraints, bounds=bounds)
        if hierarchy.kind == "lean":
            factors = [g for g in constraints.factors if len(g) <= _LONGEST_LEAN_FACTOR]
            constraints = replace(constraints, factors=factors)
        plan = lasserre.lasserre(constraints, order, cliques, options.merge_cliques, options.plain, hierarchy.odd)
    if hierarchy.raised:
        place = {origin: i for i, origin in enumerate(scaled.origins)}
        plan = networks.raised(plan, whole, [tuple(place[i] for i in part if i in place) for part in hierarchy.raised])
    if hierarchy.kind == "lean" and np.isfinite(whole.upper - whole.lower).all():
        plan = networks.loosened(plan)
    return Design(hierarchy, scaled, plan, whole)


def build(design: Design, options: Options, objective: exact.Terms | None = None) -> Relaxation:
    """`objective` replaces the scaled model's."""
    kind, model = design.hierarchy.kind, design.scaled.model
    assembly = assemble(model.objective if objective is None else objective, design.plan)
    _check_blocks(design, assembly)
    sdp, dual_infeasible, zero = assembly.sdp, False, None
    low, high = _ranges(assembly, model)
    if design.plan.chebyshev:
        low[1:], high[:] = -1, 1
    if not options.no_reduction and not (options.all_solutions and kind != "adaptive"):
        sdp, dual_infeasible = prune(sdp)
    if kind == "term" or not (options.no_reduction or (design.plan.pairs and design.hierarchy.order == 1)):
        rows = assembly.monomials
        needed = (rows[:, 0] == rows[:, 1]) & ~rows[:, 2:].any(axis=1) if rows.shape[1] > 1 else rows[:, 0] == 0
        needed[sdp.equalities[assembly.equality_places == 0].indices] = True
        pieces = split(sdp, needed, options.sparse_order if kind == "term" else None)
        sdp, zero = pieces.sdp, pieces.zero
        assembly = _keep_equalities(assembly, pieces.rows)
    assembly = replace(assembly, sdp=sdp)
    if options.moment_bounds or (kind == "adaptive" and not options.plain):
        assembly = _bound_moments(assembly, low, high)
        dual_infeasible = dual_infeasible and prune(assembly.sdp)[1]
    return Relaxation(design, assembly, low, high, dual_infeasible, zero)


def _check_blocks(design: Design, assembly: Assembly) -> None:
    """That the moments of the debug solution meet every block, product and cut."""
    if (solution := design.scaled.model.debug) is None or design.plan.chebyshev:
        return
    y, size, most = (
        np.append(1.0, x)[assembly.monomials].prod(axis=1)
        for x in (solution.x, np.abs(solution.x), np.abs(solution.x) + solution.radii)
    )
    values, errors = assembly.sdp.entries @ y, assembly.sizes @ (most - size + _DEBUG_TOLERANCE * most)
    for group in assembly.sdp.groups:
        matrices, allowed = group.matrices(values), group.matrices(errors).sum(axis=(1, 2))
        usable = np.isfinite(allowed)
        for k in np.flatnonzero(usable)[np.linalg.eigvalsh(matrices[usable])[:, 0] < -allowed[usable]][:1]:
            kind = "a block" if assembly.line_owners[group.lines[k, 0]] < len(design.plan.blocks) else "a product"
            debug.cut_off(f"{kind} of the {design.hierarchy}", "it is not semidefinite")


def _loosened(model: Model, tolerance: float) -> Model:
    if not tolerance:
        return model
    sides = [exact.add(exact.scaled(h, sign), exact.affine(tolerance)) for h in model.equalities for sign in (1, -1)]
    return replace(model, inequalities=model.inequalities + sides, equalities=[])


def _ranges(assembly: Assembly, model: Model) -> tuple[Floats, Floats]:
    monomials = assembly.monomials
    sizes = np.append(1.0, np.maximum(np.abs(model.lower), np.abs(model.upper)))
    with np.errstate(over="ignore", invalid="ignore"):
        high = np.nan_to_num(sizes[monomials].prod(axis=1), nan=np.inf, posinf=np.inf)
    exactly = np.isin(sizes, (0, 1))[monomials].all(axis=1)
    high = np.where(exactly, high, high * (1 + monomials.shape[1] * 2.0**-51) + 1e-300)
    odd = Rules((SPIN,) * model.n).normalise(monomials)[0]
    low = np.where(np.append(True, model.lower >= 0)[odd].all(axis=1), 0.0, -high)
    low[0] = 1
    return low, high


def _keep_equalities(assembly: Assembly, rows: Mask) -> Assembly:
    if rows.all():
        return assembly
    return replace(
        assembly,
        equality_sizes=assembly.equality_sizes[rows],
        slacks=assembly.slacks[rows],
        equality_owners=assembly.equality_owners[rows],
        equality_places=assembly.equality_places[rows],
    )


def _bound_moments(assembly: Assembly, low: Floats, high: Floats) -> Assembly:
    """Linear rows y - low >= 0 and high - y >= 0 for the unknowns in use. Their lines have no owner."""
    sdp = assembly.sdp
    used = sdp.cost != 0
    used[sdp.equalities.indices] = True
    for group in sdp.groups:
        used[sdp.entries[group.entries.ravel()].indices] = True
    used[0] = False
    below, above = (np.flatnonzero(used & (np.abs(side) <= _LARGEST_MOMENT_BOUND)) for side in (low, high))
    columns = np.concatenate([below, above])
    if not len(columns):
        return assembly
    signs, new = np.repeat([1.0, -1.0], [len(below), len(above)]), np.arange(len(columns))
    values = np.concatenate([signs, -low[below], high[above]])
    rows = sparse.csr_array((values, (np.tile(new, 2), np.append(columns, 0 * columns))), (len(new), len(low)))
    rows.eliminate_zeros()
    group = Group(
        np.zeros((1, 1), dtype=np.intp), sdp.entries.shape[0] + new[:, None], len(assembly.line_owners) + new[:, None]
    )
    return replace(
        assembly,
        sdp=replace(sdp, entries=sparse.vstack([sdp.entries, rows], "csr"), groups=merge([*sdp.groups, group])),
        sizes=sparse.vstack([assembly.sizes, abs(rows)], "csr"),
        line_owners=np.append(assembly.line_owners, np.full(len(new), -1)),
        line_places=np.append(assembly.line_places, 0 * new),
    )
