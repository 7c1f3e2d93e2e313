"""A real Dask scheduler and workers, on loopback."""

import contextlib
import json
import signal
import subprocess
import sys

import psutil
import pytest
from command import DISCONTINUOUS, bowl, has_ended, popsolve, records, start, wait_for, write

pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """It runs in a directory of its own, where the client's relative paths lead nowhere."""
    home = tmp_path / "cluster"
    home.mkdir()
    card = home / "scheduler.json"

    def dask(*words):
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK, "--scheduler-file", card]
        process = stack.enter_context(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))
        stack.callback(process.kill)
        return psutil.Process(process.pid)

    with contextlib.ExitStack() as stack:
        scheduler = dask("scheduler", "--port", "0")
        workers = [dask("worker", "--nthreads", "1", "--no-nanny", "--local-directory", home) for _ in range(2)]
        wait_for(lambda: card.exists() and card.read_text().strip().endswith("}"))
        yield json.loads(card.read_text())["address"], workers, scheduler


def solvers(worker):
    try:
        return [child for child in worker.children() if "popsolve.workers.child" in " ".join(child.cmdline())]
    except psutil.NoSuchProcess:  # Dask starts short-lived children of its own
        return []


def test_a_batch_survives_the_loss_of_a_worker(cluster, tmp_path):
    address, workers, _ = cluster
    write(tmp_path / "d", {f"p{k}.gms": bowl(k) for k in range(8)} | {"q.gms": DISCONTINUOUS})
    with start("d", "--scheduler", address, "--json", cwd=tmp_path) as run:
        # A worker has a child process from its first job on; stopped, that job cannot finish before the kill.
        victim, (solver, *_) = wait_for(lambda: next(((w, c) for w in workers if (c := solvers(w))), None))
        wait_for(lambda: solver.num_threads() > 1)
        solver.send_signal(signal.SIGSTOP)
        victim.kill()
        out, err = run.communicate(timeout=120)
    results = {record["problem"]: record for record in records(out)}
    assert run.returncode == 2 and "Traceback" not in err and len(records(out)) == 9
    assert [results[f"p{k}"]["objective"] for k in range(8)] == pytest.approx(range(8), abs=1e-5)
    assert results["q"]["error"]["kind"] == "unsupported"
    assert wait_for(lambda: has_ended(solver))


def test_a_lost_scheduler_is_one_line(cluster, tmp_path):
    address, workers, scheduler = cluster
    for worker in workers:
        worker.kill()
    write(tmp_path, {"p.gms": bowl(0)})
    with start("p.gms", "--scheduler", address, cwd=tmp_path) as run:
        assert "no workers" in run.stderr.readline()
        scheduler.kill()
        err = run.stderr.read()
    assert run.returncode == 2 and err.count("\n") == 1 and "was lost" in err


def test_a_malformed_address_is_one_line(tmp_path):
    write(tmp_path, {"p.gms": bowl(0)})
    done = popsolve("p.gms", "--scheduler", "pigeon://127.0.0.1:1", cwd=tmp_path)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "--scheduler" in done.stderr
