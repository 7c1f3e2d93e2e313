"""One assembler for every hierarchy: from a plan to the SDP."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from popsolve.algebra import chebyshev, exact
from popsolve.algebra.arrays import Floats, Ints, number_rows, ragged
from popsolve.algebra.exact import Terms
from popsolve.relax.monomials import Basis, Rules, as_rows, full_basis, relocate, stack_rows
from popsolve.relax.plan import Multiplier, Plan
from popsolve.sdp.program import Group, Sdp, merge, relabel


@dataclass(frozen=True, eq=False)
class Assembly:
    """The SDP, and what its numbers stand for."""

    sdp: Sdp
    monomials: Ints  # of each unknown
    sizes: csr_array  # `sdp.entries` with absolute values summed, which bounds its rounding errors
    equality_sizes: csr_array
    cost_sizes: Floats
    slacks: csr_array  # |equalities @ y| <= slacks @ |y| at feasible points
    repeats: int  # the most terms that were summed into one coefficient
    line_owners: Ints  # the place in `plan.blocks` of each line of a block; further ones count `plan.pairs`
    line_places: Ints  # (row of the weight) * (size of the basis) + (place in the basis)
    equality_owners: Ints
    equality_places: Ints


class _Polynomials:
    """Many polynomials as flat arrays."""

    def __init__(self, polynomials: Sequence[Terms]) -> None:
        self.counts = np.fromiter(map(len, polynomials), np.intp, len(polynomials))
        self.starts = np.cumsum(self.counts) - self.counts
        self.monomials = as_rows(list(chain.from_iterable(polynomials)))
        values = chain.from_iterable(terms.values() for terms in polynomials)
        self.values = np.fromiter(map(exact.to_float, values), float, len(self.monomials))


class _Table:
    """Rows that are linear in the moments, gathered term by term."""

    def __init__(self) -> None:
        self.count = 0
        self.rows, self.values = [np.zeros(0, dtype=np.intp)], [np.zeros(0)]
        self.monomials = [np.zeros((0, 1), dtype=np.intp)]

    def add(self, count: int, rows: Ints, monomials: Ints, values: Floats) -> Ints:
        self.rows.append(rows + self.count)
        self.monomials.append(monomials)
        self.values.append(values)
        self.count += count
        return np.arange(self.count - count, self.count)

    def add_multiples(self, polynomials: Sequence[Terms], multiples: Ints, factors: int = 1) -> Ints:
        """A row for polynomial k times each of `multiples[k]`, which is so many monomials side by side."""
        flat = _Polynomials(polynomials)
        owner, each = ragged(flat.counts)[0], multiples.shape[1]
        monomials = np.concatenate([multiples[owner], np.repeat(flat.monomials[:, None], each, axis=1)], axis=2)
        rows = (owner[:, None] * each + np.arange(each)).ravel()
        flattened = monomials.reshape(len(rows), monomials.shape[2])
        return self.add(len(polynomials) * each, rows, flattened, np.repeat(flat.values, each)).reshape(-1, each)


class _ChebyshevTable(_Table):
    def add_multiples(self, polynomials: Sequence[Terms], multiples: Ints, factors: int = 1) -> Ints:
        """T_a T_b = (T_(a+b) + T_|a-b|) / 2 in each variable."""
        flat = _Polynomials([chebyshev.from_powers(terms) for terms in polynomials])
        owner, each = ragged(flat.counts)[0], multiples.shape[1]
        rows, values = (owner[:, None] * each + np.arange(each)).ravel(), np.repeat(flat.values, each)
        names = np.arange(max(flat.monomials.max(initial=1), multiples.max(initial=1)), 0, -1)
        degrees = np.repeat((flat.monomials[..., None] == names).sum(axis=1), each, axis=0)
        sources = np.arange(len(rows))
        for part in np.split(multiples, factors, axis=2):
            other = (part[..., None] == names).sum(axis=2)[owner].reshape(len(rows), len(names))
            for k in range(len(names)):
                twins, step = degrees.copy(), other[sources, k]
                twins[:, k], degrees[:, k] = np.abs(degrees[:, k] - step), degrees[:, k] + step
                degrees, sources = np.concatenate([degrees, twins]), np.tile(sources, 2)
        owner, place = ragged(degrees.sum(axis=1))
        monomials = np.zeros((len(degrees), place.max(initial=0) + 1), dtype=np.intp)
        monomials[owner, place] = np.repeat(np.tile(names, len(degrees)), degrees.ravel())
        share = 0.5 ** (factors * len(names))
        return self.add(len(polynomials) * each, rows[sources], monomials, share * values[sources]).reshape(-1, each)


def basis_of(part: Multiplier, rules: Rules) -> Basis:
    return part.basis or full_basis(rules.on(part.variables), part.degree)


def assemble(objective: Terms, plan: Plan) -> Assembly:
    entries, equalities, slacks, cost = ((_ChebyshevTable if plan.chebyshev else _Table)() for _ in range(4))
    cost.add_multiples([{(): 0, **objective}], np.zeros((1, 1, 0), dtype=np.intp))
    groups, lines = [], [np.zeros((2, 0), dtype=np.intp)]

    def add_group(pattern: Ints, rows: Ints, owners: Ints) -> None:
        start, size = sum(part.shape[1] for part in lines), len(pattern)
        groups.append(Group(pattern, rows, start + np.arange(len(owners) * size).reshape(-1, size)))
        lines.append(np.array([np.repeat(owners, size), np.tile(np.arange(size), len(owners))]))

    for (rules, basis, size), (owners, variables) in _alike(plan.blocks, plan.rules).items():
        pattern, classes, products = _shape(rules, basis, size, plan.chebyshev)
        cells = [plan.blocks[k].weight[i][j] for k in owners for i in range(size) for j in range(i + 1)]
        multiples = np.repeat(relocate(products, variables), size * (size + 1) // 2, axis=0)
        add_group(pattern, entries.add_multiples(cells, multiples, 2).reshape(len(owners), -1)[:, classes], owners)
    if plan.pairs:
        rows = _add_products(entries, plan)
        add_group(np.zeros((1, 1), dtype=np.intp), rows[:, None], len(plan.blocks) + np.arange(len(rows)))
    sources = [np.zeros((2, 0), dtype=np.intp)]
    for (_, basis, _), (owners, variables) in _alike(plan.equalities, plan.rules).items():
        parts, multiples = [plan.equalities[k] for k in owners], relocate(as_rows(basis), variables)
        equalities.add_multiples([part.weight[0][0] for part in parts], multiples)
        slacks.add_multiples([{(): part.slack} if part.slack else {} for part in parts], multiples)
        sources.append(np.array([np.repeat(owners, len(basis)), np.tile(np.arange(len(basis)), len(owners))]))

    tables = (cost, entries, equalities, slacks)
    monomials, alive = plan.rules.normalise(stack_rows([part for table in tables for part in table.monomials]))
    monomials[~alive] = 0
    monomials = monomials[:, : max(1, int(monomials.any(axis=0).sum()))]
    examples, columns = number_rows(monomials, len(plan.rules.kinds) + 1)
    matrices, start, repeats = [], 0, 0
    for table in tables:
        rows, values = np.concatenate(table.rows), np.concatenate(table.values)
        span = slice(start, start + len(rows))
        start += len(rows)
        for data in (values, np.abs(values)):
            matrix = csr_array((data * alive[span], (rows, columns[span])), shape=(table.count, len(examples)))
            matrix.eliminate_zeros()
            matrices.append(matrix)
        repeats = max(repeats, int((np.bincount(rows, minlength=table.count) - np.diff(matrix.indptr)).max(initial=0)))
    cost_row, cost_sizes, entry_rows, entry_sizes, equality_rows, equality_sizes, _, slack_sizes = matrices
    line_owners, line_places = np.concatenate(lines, axis=1)
    equality_owners, equality_places = np.concatenate(sources, axis=1)
    return Assembly(
        sdp=Sdp(cost_row.toarray()[0], entry_rows, merge(groups), equality_rows),
        monomials=monomials[examples],
        sizes=entry_sizes,
        equality_sizes=equality_sizes,
        cost_sizes=cost_sizes.toarray()[0],
        slacks=slack_sizes,
        repeats=repeats,
        line_owners=line_owners,
        line_places=line_places,
        equality_owners=equality_owners,
        equality_places=equality_places,
    )


def _alike(parts: list[Multiplier], rules: Rules) -> dict[tuple[Rules, Basis, int], tuple[Ints, Ints]]:
    """The multipliers by shape: their places in the list, and their variables."""
    groups: dict[tuple, list[int]] = {}
    for k, part in enumerate(parts):
        local = len(part.variables) if rules.trivial else rules.on(part.variables)
        groups.setdefault((local, part.basis, part.degree if part.variables else 0, len(part.weight)), []).append(k)
    shapes: dict[tuple[Rules, Basis, int], list[int]] = {}
    for members in groups.values():
        first = parts[members[0]]
        shapes.setdefault((rules.on(first.variables), basis_of(first, rules), len(first.weight)), []).extend(members)
    return {
        shape: (np.array(members), np.array([parts[k].variables for k in members], dtype=np.intp))
        for shape, members in shapes.items()
    }


@lru_cache(maxsize=64)
def _shape(rules: Rules, basis: Basis, size: int, apart: bool) -> tuple[Ints, Ints, Ints]:
    """The pattern of (weight) x (basis basis'), the place of each class among (cell, product), and the products."""
    rows = as_rows(basis)
    i, j = np.triu_indices(len(basis))
    products, alive = rules.normalise(np.concatenate([rows[i], rows[j]], axis=1))
    if not alive.all():  # all products that vanish form one class
        products[~alive] = products[np.argmin(alive)]
    if apart:  # no two products are equal, and each keeps its two factors
        products = np.concatenate([rows[i], rows[j]], axis=1)
    examples, numbers = number_rows(products, len(rules.kinds) + 1)
    hankel = np.empty((len(basis),) * 2, dtype=np.intp)
    hankel[i, j] = hankel[j, i] = numbers
    low, high = np.sort(np.indices((size, size)), axis=0)
    cell = high * (high + 1) // 2 + low
    pattern = cell[:, None, :, None] * len(examples) + hankel[None, :, None, :]
    return *relabel(pattern.reshape(size * len(basis), -1)), products[examples]


def _add_products(table: _Table, plan: Plan) -> Ints:
    flat = _Polynomials([*plan.factors, {(): exact.ONE}])
    a, b = np.array(plan.pairs).T
    rows, place = ragged(flat.counts[a] * flat.counts[b])
    i, j = np.divmod(place, flat.counts[b][rows])
    i, j = i + flat.starts[a][rows], j + flat.starts[b][rows]
    monomials = np.concatenate([flat.monomials[i], flat.monomials[j]], axis=1)
    return table.add(len(a), rows, monomials, flat.values[i] * flat.values[j])
