"""The watchdog stops a task that never looks at its limits."""

import threading
import time

import numpy as np
import pytest

import popsolve
from popsolve import watchdog
from popsolve.search.moves.tightening import Tightening

CAMEL = "minimize 4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4; x, y in [-3, 3]"


def spin(*_):
    while True:
        time.sleep(0.001)


def hoard(*_):
    held = []
    for _ in range(2000):
        held.append(np.ones(2**17))
        time.sleep(0.001)
    raise AssertionError("2 GB were taken")


@pytest.fixture(autouse=True)
def no_grace(monkeypatch):
    monkeypatch.setattr(watchdog, "GRACE", 0.0)


def test_a_task_is_interrupted_at_its_deadline():
    with pytest.raises(watchdog.TimeIsUp):
        watchdog.watched(spin, time.monotonic() + 0.05, None)


def test_a_task_is_interrupted_at_its_memory_limit():
    with pytest.raises(watchdog.MemoryIsUp):
        watchdog.watched(hoard, time.monotonic() + 60, 50 * 2**20)


def test_an_uninterrupted_call_ends_first():
    ended = []

    def task():
        watchdog.uninterrupted(lambda: ended.append(time.sleep(0.15)))
        spin()

    with pytest.raises(watchdog.TimeIsUp):
        watchdog.watched(task, time.monotonic() + 0.05, None)
    assert ended


def test_nothing_is_raised_or_left_running_after_a_task():
    before = set(threading.enumerate())
    assert watchdog.watched(lambda: 7, time.monotonic() + 0.02, None) == 7
    for thread in set(threading.enumerate()) - before:
        thread.join(5)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(
    ("step", "limit", "reason"),
    [(spin, {"time_limit": 1}, "time_limit"), (hoard, {"memory_limit": "100M"}, "memory_limit")],
)
def test_a_run_keeps_its_point_and_has_a_bound_when_a_step_ignores_the_limits(monkeypatch, step, limit, reason):
    popsolve.solve(problem := popsolve.parse(CAMEL, "pop"))  # loads the libraries
    monkeypatch.setattr(Tightening, "run", step)
    result = popsolve.solve(problem, **limit)
    assert (result.status, result.stop_reason) == ("feasible", reason)
    assert result.bound <= -1.0316284535 <= result.objective + 1e-9
