"""Dense Cholesky factorisation and rank-k updates, in strips that threads share.

SciPy's Python wrappers copy submatrices and hold the interpreter's lock, so its routines are called through the
addresses that it publishes for compiled code. Matrices are in C order with the lower triangle in use, which
Fortran sees as the upper triangle of the transpose.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache

from scipy.linalg import cython_blas, cython_lapack

from popsolve.algebra.arrays import Floats
from popsolve.effort import Work
from popsolve.sdp import threads

_STRIP = 192  # rows that a thread takes at once, and the width of a panel
_BLOCKED_FROM = 3 * _STRIP  # rows, from which a factorisation goes panel by panel
_WIDE_PANELS_FROM = 2000  # rows, from which a panel is two strips wide
_STRIP_OVERHEAD = 1.5  # a flop in a strip counts as so many in a whole product


@cache
def _routine(name: str, count: int) -> Callable[..., None]:
    capsule = (cython_lapack if name == "dpotrf" else cython_blas).__pyx_capi__[name]
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, label)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(address)


def _call(name: str, *arguments: object) -> None:
    """A matrix stands for its address and its row stride. Fortran takes everything by reference."""
    passed: list[object] = []
    for value in arguments:
        if isinstance(value, int | float):
            passed.append(ctypes.byref(ctypes.c_int(value) if isinstance(value, int) else ctypes.c_double(value)))
        elif isinstance(value, bytes | ctypes.Array):
            passed.append(value)
        else:
            matrix: Floats = value  # type: ignore[assignment]
            assert matrix.dtype == float and (matrix.shape[1] == 1 or matrix.strides[1] == 8)
            passed += [matrix.ctypes.data, ctypes.byref(ctypes.c_int(max(matrix.strides[0] // 8, matrix.shape[1])))]
    _routine(name, len(passed))(*passed)


def add_product(target: Floats, left: Floats, right: Floats, factor: float = 1.0) -> None:
    """target += factor * left @ right.T on the lower triangle, and a little above it."""
    m, inner = left.shape

    def strip(start: int) -> None:
        stop = min(start + _STRIP, m)
        _call("dgemm", b"T", b"N", stop, stop - start, inner, factor, right, left[start:], 1.0, target[start:])

    threads.each(strip, range(0, m, _STRIP)[::-1], Work(flops=_STRIP_OVERHEAD * m * m * inner))


def cholesky(a: Floats) -> bool:
    """Overwrite the lower triangle with L, where a = L L'. False if a is not positive definite."""
    m, failed = len(a), (ctypes.c_int * 1)()
    width = m if m < _BLOCKED_FROM else _STRIP if m < _WIDE_PANELS_FROM else 2 * _STRIP
    for start in range(0, m, width):
        stop = min(start + width, m)
        corner, panel = a[start:stop, start:stop], a[stop:, start:stop]
        _call("dpotrf", b"U", len(corner), corner, failed)
        if failed[0]:
            return False
        if len(panel):
            solve_panel(corner, panel)
            add_product(a[stop:, stop:], panel, panel, -1.0)
    return True


def solve_panel(corner: Floats, panel: Floats) -> None:
    def solve(rows: slice) -> None:
        _call("dtrsm", b"L", b"U", b"T", b"N", len(corner), len(panel[rows]), 1.0, corner, panel[rows])

    threads.share(solve, len(panel), Work(flops=_STRIP_OVERHEAD * 2 * panel.size * len(corner)))
