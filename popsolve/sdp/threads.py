"""NumPy, SciPy and CVXOPT each bring a BLAS, and their idle threads spin against each other's work."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from functools import cache

import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController

_WORTH_THREADS = 600  # unknowns; a smaller factorisation gains less than waking a thread costs


@cache
def _libraries() -> list:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextlib.contextmanager
def one_pool() -> Iterator[Pool]:
    """Run every BLAS on one thread, and restore them afterwards."""
    before = [(library, library.get_num_threads()) for library in _libraries()]
    try:
        for library, _ in before:
            library.set_num_threads(1)
        yield Pool(before)
    finally:
        for library, threads in before:
            library.set_num_threads(threads)


class Pool:
    """Gives the caller's threads back to the one library that does the large factorisations."""

    def __init__(self, before: list) -> None:
        own = [(library, threads) for library, threads in before if "numpy" not in library.filepath]
        self._lapack = [pair for pair in own if "cvxopt" not in pair[0].filepath]

    @contextlib.contextmanager
    def factoring(self, unknowns: int) -> Iterator[None]:
        wanted = self._lapack if unknowns >= _WORTH_THREADS else []
        try:
            for library, threads in wanted:
                library.set_num_threads(threads)
            yield
        finally:
            for library, _ in wanted:
                library.set_num_threads(1)
