"""Operations on a stack of equal-sized blocks. `lam` has a row for each. The compiled kernel has the same ones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from popsolve.algebra.arrays import Floats, Mask
from popsolve.effort import Work
from popsolve.sdp import compiled, threads

_SAMPLE_SIZE = 48  # blocks whose eigenvalues give a first guess at the step length
_SAMPLED_FROM = 4 * _SAMPLE_SIZE  # blocks in a stack, beyond which such a sample pays
_SAMPLE_MARGIN = 1.002  # the factor on that guess, so that blocks which nearly tie pass the test
_LEAST_THREADED_SIZE = 14  # smaller products are slower on two threads, which queue for the lock of the BLAS's buffers
_CHUNK_ENTRIES = 20_000  # floats that are multiplied at once, so that they stay in the cache

# Work, in passes over the entries of a stack. Blocks are too small for their flops to matter.
_PASSES_TO_MULTIPLY = 8  # in NumPy
_KERNEL_PASSES_TO_MULTIPLY = 2.5  # in the compiled kernel
_PASSES_TO_RESCALE = 200  # in NumPy
_KERNEL_PASSES_TO_RESCALE = 30  # in the compiled kernel, or for linear rows


def congruence(q: Floats, x: Floats, transposed: bool, out: Floats) -> None:
    """Q X Q', or Q' X Q, for a symmetric X."""
    count, size, _ = x.shape

    def task(k: slice) -> None:
        other = q[k].transpose(0, 2, 1).copy()
        left, right = (other, q[k]) if transposed else (q[k], other)
        np.matmul(left @ x[k], right, out=out[k])

    if size == 1:
        np.multiply(q * q, x, out=out)
    elif compiled.takes(size):
        _share_kernel(lambda k: compiled.kernel.congruence(q[k], x[k], transposed, out[k]), x)
    elif size < _LEAST_THREADED_SIZE:
        step = _CHUNK_ENTRIES // size**2
        for start in range(0, count, step):
            task(slice(start, start + step))
    else:
        threads.share(task, count, Work(entries=_PASSES_TO_MULTIPLY * x.size))


def symmetrise(x: Floats) -> None:
    if compiled.takes(x.shape[1]):
        compiled.kernel.symmetrise(x)
    elif x.shape[1] > 1:
        np.multiply(x + x.transpose(0, 2, 1), 0.5, out=x)


def gram(q: Floats, lam: Floats, transposed: bool, out: Floats) -> None:
    """Q diag(lam) Q', or Q' diag(lam) Q."""
    if compiled.takes(q.shape[1]):
        _share_kernel(lambda k: compiled.kernel.gram(q[k], lam[k], transposed, out[k]), q)
    else:
        factor = (q if transposed else q.transpose(0, 2, 1)) * np.sqrt(lam)[:, :, None]
        _product(factor.transpose(0, 2, 1).copy(), np.ascontiguousarray(factor), out)


def centre(lam: Floats, mu: float, ds: Floats, dz: Floats, out: Floats) -> None:
    """The D with lam o D = mu I - lam o lam - ds o dz, where o is the symmetric product."""
    if compiled.takes(ds.shape[1]):
        compiled.kernel.centre(lam, mu, ds, dz, out)
    else:
        _product(ds, dz, out)
        np.divide(out + out.transpose(0, 2, 1), -lam[:, :, None] - lam[:, None, :], out=out)
        _diagonals(out)[:] += mu / lam - lam


def descent(lam: Floats, direction: Floats, known: float) -> float:
    """The least t, from a positive `known` up, for which diag(lam) + direction / t is in the cone; or a little more."""
    if direction.shape[1] == 1:
        return max(known, -float((direction[:, 0] / lam).min()))
    if compiled.takes(direction.shape[1]):
        return compiled.kernel.descent(lam, direction, known)
    roots = 1 / np.sqrt(lam)
    return _most_negative(direction * roots[:, :, None] * roots[:, None, :], known)


def rescale(*stacks: Floats) -> None:
    """From lam, ds, dz, R and Q, write the R, Q and lam of the point moved by ds and dz, or raise LinAlgError."""
    count, size, _ = stacks[1].shape
    routine = compiled.kernel.rescale if compiled.takes(size) else _rescale_rows if size == 1 else _rescale

    def task(k: slice) -> None:
        if not routine(*(stack[k] for stack in stacks)):
            raise np.linalg.LinAlgError

    passes = _KERNEL_PASSES_TO_RESCALE if compiled.takes(size) or size == 1 else _PASSES_TO_RESCALE
    threads.share(task, count, Work(entries=passes * stacks[1].size))


def _share_kernel(task: Callable[[slice], object], stack: Floats) -> None:
    threads.share(task, len(stack), Work(entries=_KERNEL_PASSES_TO_MULTIPLY * stack.size))


def _product(a: Floats, b: Floats, out: Floats) -> None:
    (np.multiply if a.shape[1] == 1 else np.matmul)(a, b, out=out)


def _diagonals(stack: Floats) -> Floats:
    return stack.reshape(len(stack), -1)[:, :: stack.shape[1] + 1]


def _moved(lam: Floats, step: Floats) -> Floats:
    point = step.copy()
    _diagonals(point)[:] += lam
    return point


def _rescale_rows(
    lam: Floats, ds: Floats, dz: Floats, r: Floats, q: Floats, new_r: Floats, new_q: Floats, new_lam: Floats
) -> bool:
    s, z = _moved(lam, ds), _moved(lam, dz)
    if not (s.min() > 0 and z.min() > 0):
        return False
    ratio = np.sqrt(np.sqrt(s / z))
    new_r[:], new_q[:], new_lam[:] = r * ratio, q / ratio, np.sqrt(s * z)[:, 0]
    return True


def _rescale(
    lam: Floats, ds: Floats, dz: Floats, r: Floats, q: Floats, new_r: Floats, new_q: Floats, new_lam: Floats
) -> bool:
    """With S = L L' and L' Z L = V lam^2 V':  R <- R L V lam^(-1/2)  and  Q <- lam^(-3/2) V' L' Z Q."""
    factor = np.linalg.cholesky(_moved(lam, ds))
    left = factor.transpose(0, 2, 1).copy() @ _moved(lam, dz)
    squares, v = np.linalg.eigh(left @ factor)
    if not squares.min() > 0:
        return False
    np.sqrt(squares, out=new_lam)
    v /= np.sqrt(new_lam)[:, None, :]
    np.matmul(r, factor @ v, out=new_r)
    np.matmul((v.transpose(0, 2, 1) / new_lam[:, :, None]).copy() @ left, q, out=new_q)
    return True


def _most_negative(stack: Floats, known: float) -> float:
    """The larger of `known` and minus the least eigenvalue in the stack."""
    if len(stack) > _SAMPLED_FROM:
        # Take the likeliest blocks exactly; a vectorised Cholesky test then clears nearly all others.
        likeliest = np.argpartition(np.einsum("kii->ki", stack).min(axis=1), _SAMPLE_SIZE)[:_SAMPLE_SIZE]
        known = _most_negative(stack[likeliest], known) * _SAMPLE_MARGIN
        stack = stack[~_definite(stack, known)]
        if len(stack) > _SAMPLED_FROM:
            known = _most_negative(stack[:: len(stack) // _SAMPLE_SIZE], known) * _SAMPLE_MARGIN
            stack = stack[~_definite(stack, known)]
    return max(known, -float(np.linalg.eigvalsh(stack)[:, 0].min(initial=np.inf)))


def _definite(stack: Floats, shift: float) -> Mask:
    """Which of the matrices plus shift * I are positive definite."""
    a = np.ascontiguousarray(stack.transpose(1, 2, 0))
    good = np.ones(len(stack), dtype=bool)
    for j in range(len(a)):
        pivot = a[j, j] + shift
        good &= pivot > 0
        row = a[j, j + 1 :] / np.where(good, pivot, np.inf)
        for i in range(j + 1, len(a)):
            a[i, i:] -= a[j, i] * row[i - j - 1 :]
    return good
