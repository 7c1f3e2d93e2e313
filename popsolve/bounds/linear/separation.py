"""Which cuts to try at the root, and which of them to keep. Only `cuts` has to be right.

They are Gomory's, from the tableau; those of Marchand and Wolsey, from sums of a few rows, which include covers of
knapsacks and of flows; and implied bounds from probing, which include tightened big-M rows.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from popsolve import effort
from popsolve.algebra.arrays import Floats, Ints, accumulate
from popsolve.bounds.linear.cuts import LEAST_FRACTION, EqualityForm, Inequalities
from popsolve.bounds.linear.probing import Implications
from popsolve.effort import Work
from popsolve.highs import LinearProgram, Rows

_TIGHT = 1e-6  # a smaller distance from a bound counts as none
_MOST_TABLEAU_ROWS = 150  # of a round
_LEAST_MULTIPLIER = 1e-9  # against the largest of a tableau row
_MOST_MULTIPLIERS = 600  # of one; more would give a cut that is too long
_MOST_STARTS = 1500  # rows from which an aggregation starts
_AGGREGATIONS = 4  # rows that are added to each
_DIVISORS = 3  # coefficients of integer columns that are tried as the divisor of an equation
_FURTHER_FACTORS = (2.0, 4.0, 8.0)  # by which the best multiple is then multiplied
_MOST_CANDIDATES = 400  # of each kind
_LEAST_EFFICACY = 1e-4  # the distance by which a cut must cut off the solution
_PARALLEL = 0.9  # the cosine from which two cuts count as alike
_MOST_CUTS = 250  # of a round
_SHORT_CUT = 60  # entries that a cut may always have,
_LONG_CUT_SHARE = 0.2  # and beyond those, this share of the columns
_LENGTH_PENALTY = 0.3  # the power of its length by which a cut's efficacy is divided
_CALLS = 4000  # of a round
_PASSES = 250  # over the entries of the combined rows


def separate(form: EqualityForm, programme: LinearProgram, implications: Implications, most_entries: int) -> Rows:
    """Cuts that the solution of the programme violates. The sides of the implications are those of the form."""
    effort.spend(Work(calls=_CALLS, entries=_PASSES * form.matrix.nnz))
    aggregated = sparse.vstack(list(_Aggregator(form).multipliers()), "csr")
    found = [form.rounded(_best_multiples(form, part)) for part in (_gomory(form, programme), aggregated)]
    effort.spend(Work(entries=_PASSES * sum(len(part.rows) for part in found)))
    cuts = Rows.join([form.in_columns(part) for part in (*found, _implied_bounds(form, implications))])
    return _selected(cuts, form.point[: form.size], most_entries)


def _gomory(form: EqualityForm, programme: LinearProgram) -> sparse.csr_array:
    fractions = np.abs(form.point - np.round(form.point)) * form.integer
    columns = np.argsort(-fractions, kind="stable")[:_MOST_TABLEAU_ROWS]
    multipliers = programme.tableau_multipliers(columns[fractions[columns] > LEAST_FRACTION]) * form.usable
    sizes = np.abs(multipliers)
    large = sizes > _LEAST_MULTIPLIER * sizes.max(axis=1, initial=0.0)[:, None]
    return sparse.csr_array((multipliers * large)[large.sum(axis=1) <= _MOST_MULTIPLIERS])


class _Aggregator:
    """Eliminates the continuous columns that lie between their bounds, one after another, by rows that are tight."""

    def __init__(self, form: EqualityForm) -> None:
        self._form, self._count = form, len(form.sides)
        own = form.matrix[:, : form.size].tocoo()
        moving = (form.lower < form.upper)[own.col] & (own.data != 0)
        rows, columns, values = own.row[moving], own.col[moving], own.data[moving]
        lengths, integers = (accumulate(rows, part, self._count) for part in (values**0, form.integer[columns]))
        slacks, continuous = form.distances[form.size :], ~form.integer[columns]
        # A variable bound has one continuous and one integer column. It stands in for a simple bound that is no nearer.
        is_bound, gaps = ((lengths == 2) & (integers == 1))[rows] & continuous, slacks[rows] / np.abs(values)
        bounds = _first_of_each(columns, gaps, is_bound & (gaps <= form.distances[columns] + _TIGHT))
        shape = len(form.point), self._count
        self._bounds = sparse.csr_array((1 / values[bounds], (columns[bounds], rows[bounds])), shape)
        self._distances = np.where(form.integer | (np.arange(len(form.point)) >= form.size), 0.0, form.distances)
        self._distances[columns[bounds]] = gaps[bounds]
        tight = form.usable & (slacks < _TIGHT)
        self._starts = np.flatnonzero(tight & (lengths > 1) & ((integers > 0) | (lengths > 2)))[:_MOST_STARTS]
        # Two rows for each column, short ones first.
        self._rows, self._pivots = np.full((2, len(form.point)), -1), np.ones((2, len(form.point)))
        offered = continuous & tight[rows] & ~is_bound
        for choice in range(2):
            entries = _first_of_each(columns, lengths[rows] - 0.5 * (integers[rows] > 0), offered)
            self._rows[choice, columns[entries]], self._pivots[choice, columns[entries]] = (
                rows[entries],
                values[entries],
            )
            offered[entries] = False

    def multipliers(self) -> Iterator[sparse.csr_array]:
        matrix, current = self._form.matrix, sparse.eye_array(self._count, format="csr")[self._starts]
        for _ in range(_AGGREGATIONS + 1):
            combined = current @ matrix
            yield current - combined @ self._bounds
            entries = combined.tocoo()
            rows, columns = entries.row, entries.col
            inner = (
                (self._distances[columns] > _TIGHT) & (np.abs(entries.data) > _TIGHT) & (self._rows[0, columns] >= 0)
            )
            rows, columns, values = rows[inner], columns[inner], entries.data[inner]
            if not len(rows):
                return
            choices = 1 * (current[rows, self._rows[0, columns]] != 0)
            added = self._rows[choices, columns]
            best = _first_of_each(rows, -self._distances[columns], (added >= 0) & (current[rows, added] == 0))
            factors = -values[best] / self._pivots[choices[best], columns[best]]
            steps = factors, (np.arange(len(best)), added[best])
            current = current[rows[best]] + sparse.csr_array(steps, (len(best), self._count))


def _first_of_each(groups: Ints, keys: Floats, allowed: np.ndarray) -> Ints:
    """The allowed entry with the least key, in each group that has one."""
    entries = np.flatnonzero(allowed)
    entries = entries[np.lexsort((keys[entries], groups[entries]))]
    return entries[np.diff(groups[entries], prepend=-1) > 0]


def _best_multiples(form: EqualityForm, multipliers: sparse.csr_array) -> sparse.csr_array:
    """Of each combination the multiple whose rounding cuts deepest, for the best of those that cut at all."""
    entries, count = (multipliers @ form.matrix).tocoo(), multipliers.shape[0]
    effort.spend(Work(entries=_PASSES * entries.nnz))
    large = np.abs(entries.data) > 1e-11
    rows, columns, values = entries.row[large], entries.col[large], entries.data[large]
    sides = multipliers @ form.sides - accumulate(rows, values * form.origins[columns], count)
    moving = (form.lower < form.upper)[columns] & np.isfinite(sides)[rows]
    rows, columns, values = rows[moving], columns[moving], (values * form.signs[columns])[moving]
    integer, distances = form.integer[columns], form.distances[columns]
    # A continuous column only counts with the sign of the multiple, so their sums serve for all multiples.
    parts = [np.maximum(sign * values, 0.0) * ~integer for sign in (1, -1)]
    activities = [accumulate(rows, part * distances, count) for part in parts]
    squares = [accumulate(rows, part**2, count) for part in parts]
    rows, values, distances = rows[integer], values[integer], distances[integer]
    best, efficacies = np.ones(count), np.zeros(count)

    def attempt(factors: Floats) -> None:
        side, a = factors * sides, factors[rows] * values
        fraction, whole = side - np.floor(side), np.floor(a)
        slopes = whole * fraction[rows] + np.minimum(a - whole, fraction[rows])
        activity = accumulate(rows, slopes * distances, count) + np.abs(factors) * np.where(factors > 0, *activities)
        norm = np.sqrt(accumulate(rows, slopes**2, count) + factors**2 * np.where(factors > 0, *squares))
        found = (fraction * np.ceil(side) - activity) / (norm + 1e-9)
        better = (found > efficacies) & (np.minimum(fraction, 1 - fraction) > 2 * LEAST_FRACTION)
        best[better], efficacies[better] = factors[better], found[better]

    untried = (distances > _TIGHT) & (np.abs(values) > _TIGHT)
    for _ in range(_DIVISORS):
        factors, chosen = (
            np.full(count, np.nan),
            _first_of_each(rows, -np.abs(distances - np.round(distances)), untried),
        )
        factors[rows[chosen]] = 1 / values[chosen]
        untried &= ~(np.abs(np.abs(values * factors[rows]) - 1) < _TIGHT)
        attempt(factors)
        attempt(-factors)
    for further in np.outer(_FURTHER_FACTORS, best):
        attempt(further)
    chosen = np.argsort(-efficacies, kind="stable")[:_MOST_CANDIDATES]
    chosen = chosen[efficacies[chosen] > _LEAST_EFFICACY / 100]
    return sparse.csr_array(sparse.diags_array(best[chosen], shape=(len(chosen),) * 2) @ multipliers[chosen])


def _implied_bounds(form: EqualityForm, implications: Implications) -> Inequalities:
    """side <= at_zero + (at_one - at_zero) binary, for the binary that cuts deepest on each side."""
    binaries, sides, (at_zero, at_one) = implications
    columns, signs = sides % len(form.point), np.where(sides < len(form.point), 1.0, -1.0)
    depths = signs * form.point[columns] - at_zero - (at_one - at_zero) * form.point[binaries]
    depths /= np.abs(at_one - at_zero)
    chosen = _first_of_each(sides, -depths, depths > _LEAST_EFFICACY)
    chosen = chosen[np.argsort(-depths[chosen], kind="stable")[:_MOST_CANDIDATES]]
    return form.implied(columns[chosen], signs[chosen], binaries[chosen], at_zero[chosen], at_one[chosen])


def _selected(cuts: Rows, x: Floats, most_entries: int) -> Rows:
    """Deep and short ones first, and none that is nearly parallel to one before it."""
    matrix, lengths = (
        sparse.csr_array((cuts.values, cuts.columns, cuts.starts), (len(cuts.floors), len(x))),
        np.diff(cuts.starts),
    )
    norms = np.sqrt(matrix.power(2).sum(axis=1))
    efficacies = (cuts.floors - matrix @ x) / norms
    order = np.argsort(-efficacies / lengths**_LENGTH_PENALTY, kind="stable")
    order = order[((efficacies > _LEAST_EFFICACY) & (lengths <= _SHORT_CUT + _LONG_CUT_SHARE * len(x)))[order]]
    if not len(order):
        return Rows.none()
    units = sparse.diags_array(1 / norms[order]) @ matrix[order]
    alike, open_, chosen = (units @ units.T).toarray() > _PARALLEL, np.ones(len(order), dtype=bool), list[int]()
    for k in range(len(order)):
        if open_[k] and len(chosen) < _MOST_CUTS and lengths[order[k]] <= most_entries:
            chosen.append(k)
            most_entries -= lengths[order[k]]
            open_ &= ~alike[k]
    return cuts.pick(order[chosen])
