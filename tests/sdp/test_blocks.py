"""The operations on stacks and bands against their definitions. Most counts leave some lanes empty."""

import numpy as np
import pytest
import scipy.linalg

from popsolve.sdp import blocks, compiled
from popsolve.sdp.cholesky import Banded

SHAPES = [(1 + (3 * size) % 10, size) for size in range(1, 25)] + [(300, 3)]
needs_kernel = pytest.mark.skipif(not compiled.AVAILABLE, reason="needs the compiled kernel")


def flip(stack):
    return stack.transpose(0, 2, 1)


def diagonal(lam):
    return lam[:, :, None] * np.eye(lam.shape[1])


def sample(count, size):
    """A positive diagonal, two general stacks, and two symmetric ones of norm below 1."""
    rng = np.random.default_rng(size)
    q, r, a, b = rng.normal(size=(4, count, size, size))
    ds, dz = (0.9 * x / np.linalg.norm(x, 2, axis=(1, 2), keepdims=True) for x in (a + flip(a), b + flip(b)))
    return 1 + 10 ** rng.uniform(-3, 2, (count, size)), q, r, ds, dz


def written(function, *arguments):
    out = np.full_like(next(a for a in arguments if np.ndim(a) == 3), np.nan)
    function(*arguments, out)
    return out


def rescaled(lam, ds, dz, r, q):
    new = np.empty_like(r), np.empty_like(q), np.empty_like(lam)
    blocks.rescale(lam, ds, dz, r, q, *new)
    return new


def assert_close(found, expected, digits=10):
    assert np.abs(found - expected).max() <= 10.0**-digits * np.abs(expected).max()


@pytest.mark.parametrize(("count", "size"), SHAPES)
def test_products(count, size, either_way):
    lam, q, _, ds, dz = sample(count, size)
    for transposed, left in ((False, q), (True, flip(q))):
        assert_close(written(blocks.congruence, q, ds, transposed), left @ ds @ flip(left))
        assert_close(written(blocks.gram, q, lam, transposed), left @ diagonal(lam) @ flip(left))
    d, point = written(blocks.centre, lam, 0.3, ds, dz), diagonal(lam)
    assert_close(point @ d + d @ point, 0.6 * np.eye(size) - 2 * point @ point - ds @ dz - dz @ ds)
    blocks.symmetrise(x := q.copy())
    assert_close(x, (q + flip(q)) / 2)


@pytest.mark.parametrize(("count", "size"), SHAPES)
def test_the_step_ends_just_inside_the_cone(count, size, either_way):
    lam, _, _, ds, _ = sample(count, size)
    direction = 1e3 * (ds - 0.95 * np.eye(size))
    edge = -min(scipy.linalg.eigvalsh(x, d)[0] for x, d in zip(direction, diagonal(lam), strict=True))
    assert edge * (1 - 1e-10) <= blocks.descent(lam, direction, 1e-3) <= edge * 1.005
    assert blocks.descent(lam, direction, 2 * edge) == pytest.approx(2 * edge, rel=0.005)


@pytest.mark.parametrize(("count", "size"), SHAPES)
def test_rescaling_makes_both_points_the_same_diagonal(count, size, either_way):
    lam, _, r, ds, dz = sample(count, size)
    r = r + 2 * size * np.eye(size)
    q = np.linalg.inv(r)
    new_r, new_q, new_lam = rescaled(lam, ds, dz, r, q)
    assert_close(new_r @ diagonal(new_lam) @ flip(new_r), r @ (diagonal(lam) + ds) @ flip(r), 8)
    assert_close(flip(new_q) @ diagonal(new_lam) @ new_q, flip(q) @ (diagonal(lam) + dz) @ q, 8)
    assert_close(new_q @ new_r, np.eye(size), 8)


@pytest.mark.parametrize("size", [1, 2, 7])
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("entry", [-1e3, np.nan])
def test_a_point_outside_the_cone_is_refused(size, side, entry, either_way):
    lam, q, r, *steps = sample(6, size)
    steps[side][5, -1, -1] = entry
    with pytest.raises(np.linalg.LinAlgError), np.errstate(all="ignore"):
        rescaled(lam, *steps, r, q)


def band_of(m, width):
    rng = np.random.default_rng(m + width)
    lower = np.triu(np.tril(rng.normal(size=(m, m)) * (rng.random((m, m)) < 0.5), -1), -width)
    matrix = lower + lower.T + np.diag(1 + np.abs(lower + lower.T).sum(axis=1))
    storage, (rows, columns) = Banded(m, width), np.nonzero(np.tril(matrix))
    values = storage.zeros()
    values[storage.places(rows, columns)] = matrix[rows, columns]
    return storage, values, matrix


@pytest.mark.parametrize("width", [0, 1, 3, 4, 5, 6, 7, 18, 200, 201])
def test_bands_of_every_length_are_solved(width, either_way):
    for m in (width + extra for extra in (1, 2, 8, 12, 13, 14, 15, 70)):
        storage, values, matrix = band_of(m, width)
        x = np.cos(np.arange(m))
        assert_close(storage.factor(values)(matrix @ x), x)


@pytest.mark.parametrize("line", [0, 22, 59])
def test_an_indefinite_band_has_no_factor(line, either_way):
    storage, values, _ = band_of(60, 9)
    values[storage.diagonal[line]] = -1
    assert storage.factor(values) is None


def test_a_factor_in_use_keeps_its_memory(either_way):
    storage, values, matrix = band_of(60, 9)
    solve = storage.factor(values)
    storage.zeros()
    assert_close(solve(matrix.sum(axis=1)), np.ones(60))


@needs_kernel
@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x[:-1],
        lambda x: x.astype(np.float32),
        lambda x: x.astype(np.int64),
        flip,
        lambda x: np.broadcast_to(x, x.shape),  # read-only
    ],
)
def test_the_kernel_writes_to_no_array_that_does_not_fit(spoil):
    _, q, r, ds, _ = sample(5, 4)
    with pytest.raises(ValueError):
        compiled.kernel.congruence(q, ds, False, spoil(r))


@needs_kernel
def test_the_kernel_refuses_what_is_too_large_for_it():
    size, width = compiled.kernel.LARGEST + 1, compiled.kernel.WIDEST + 1
    with pytest.raises(ValueError, match="small blocks"):
        compiled.kernel.symmetrise(np.ones((2, size, size)))
    with pytest.raises(ValueError, match="too wide"):
        compiled.kernel.factor_band(np.ones((300, width + 1)))
    first, starts, one = np.zeros(1, np.intp), np.arange(2), np.ones(1)
    with pytest.raises(ValueError, match="out of range"):
        pairs, terms = (starts, first, first, one), (starts, first, first + 2, one)
        compiled.kernel.add_schur(np.ones((1, 1, 1)), 1, pairs, terms, (2, 1), np.zeros(4))
