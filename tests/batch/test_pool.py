import subprocess
import sys
import threading

import psutil
import pytest
from command import has_ended, wait_for
from shared_files import ROOT

from popsolve.batch.job import Job
from popsolve.batch.pool import run_locally
from popsolve.batch.worker import Setup
from popsolve.options import Options

SETUP = Setup(memory=2**25, module="troubled_solver")


def run(names, workers=1, **options):
    jobs = [Job(f"{name}.gms", Options(**options)) for name in names]
    events = run_locally(jobs, workers, SETUP, threading.Event())
    results = {event.position: event.result for event in events if event and event.activity is None}
    return [results[k] for k in range(len(jobs))]


def test_workers_are_reused_have_one_thread_and_end_with_the_run():
    results = run(list("abcdefgh"), workers=2)
    processes = {int(result.notes[0]) for result in results}
    assert [result.problem for result in results] == list("abcdefgh")
    assert len(processes) <= 2 and not any(map(psutil.pid_exists, processes))
    assert {result.notes[1] for result in results} == {"1"}


@pytest.mark.parametrize(
    ("trouble", "reason", "seconds"),
    [("hang", "time_limit", 0.1), ("swell", "memory_limit", 60), ("refused", "memory_limit", 60)],
)
def test_a_limit_keeps_the_best_result_and_costs_one_problem(trouble, reason, seconds):
    hurt, after = run([trouble, "fine"], time_limit=seconds)
    assert (hurt.status, hurt.stop_reason, hurt.objective, hurt.bound) == ("feasible", reason, -5, -6)
    assert hurt.solutions and "factorising" in hurt.notes[-1]
    assert after.stop_reason == "order_reached" and after.notes[0] != hurt.notes[0]


@pytest.mark.parametrize(("trouble", "cause"), [("crash", "signal 9"), ("bug", "ZeroDivisionError")])
def test_a_failure_is_an_internal_error_of_one_problem(trouble, cause):
    hurt, after = run([trouble, "fine"])
    assert (hurt.status, hurt.error.kind, hurt.objective) == ("error", "internal", -5)
    assert cause in hurt.error.message
    assert after.error is None


def test_what_a_library_prints_stays_off_stdout(capfd):
    assert run(["chatty"])[0].error is None
    assert capfd.readouterr().out == ""


def test_the_default_memory_reaches_the_solver_but_not_the_reported_options():
    (default,), (given,) = run(["a"]), run(["a"], memory_limit="1G")
    assert (default.bound, default.options) == (2**25, {})
    assert (given.bound, given.options) == (2**30, {"memory_limit": 2**30})


def test_stopping_gives_the_best_so_far_and_starts_nothing_more():
    stop, results = threading.Event(), []
    for event in run_locally([Job("hang.gms", Options()), Job("fine.gms", Options())], 1, SETUP, stop):
        if event and event.activity == "factorising":
            stop.set()
        elif event and event.activity is None:
            results.append(event.result)
    assert [(r.problem, r.stop_reason, r.objective) for r in results] == [("hang", "interrupted", -5)]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's parent-death signal")
def test_a_worker_stuck_in_native_code_dies_with_its_parent():
    script = """
from popsolve.batch.job import Job
from popsolve.batch.worker import Setup, Worker
from popsolve.options import Options
tell = lambda activity, best: best.notes and print(best.notes[0], flush=True)
Worker(Setup(2**30, module="troubled_solver")).solve(Job("hang.gms", Options()), tell, lambda: False)
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT / "tests", stdout=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        wait_for(lambda: worker.status() == psutil.STATUS_SLEEPING)
        parent.kill()
    assert wait_for(lambda: has_ended(worker))
