"""Batches, from the command line to the exit status."""

import csv
import json
import os
import signal
from xml.etree import ElementTree

import psutil
import pytest
from command import DISCONTINUOUS, HOSTILE_NAMES, bowl, has_ended, popsolve, records, start, wait_for, write

MINIMA = {"a/same.gms": 1, "b/same.gms": 2} | dict(zip(HOSTILE_NAMES, (3, 4, 5), strict=True))


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("batch")
    write(folder / "d", {name: bowl(value) for name, value in MINIMA.items()} | {"exp.gms": DISCONTINUOUS})
    return folder, popsolve("d", "--jobs", 2, "--save", "run.jsonl", "--csv", "t.csv", "--junit", "j.xml", cwd=folder)


def test_every_file_has_its_row_in_every_report(first_run):
    folder, done = first_run
    assert (done.returncode, done.stderr) == (2, "")
    assert "5 optimal, 1 unsupported" in done.stdout
    assert set(MINIMA) < {line.split()[0] for line in done.stdout.splitlines() if line}
    assert set(MINIMA) < {case.get("name") for case in ElementTree.parse(folder / "j.xml").iter("testcase")}
    with open(folder / "t.csv", encoding="utf-8-sig") as stream:
        values = {row["file"][2:]: float(row["objective"]) for row in csv.DictReader(stream) if row["objective"]}
    assert values == pytest.approx(MINIMA, abs=1e-5)


def test_a_run_passes_against_itself_from_another_directory(first_run):
    folder, _ = first_run
    done = popsolve(".", "--baseline", "../run.jsonl", cwd=folder / "d")
    assert done.returncode == 0 and "Passed" in done.stdout


def test_a_changed_optimum_fails_and_is_named(first_run):
    folder, _ = first_run
    saved = records((folder / "run.jsonl").read_text())
    next(record for record in saved if record["file"] == "d/b/same.gms")["objective"] += 0.01
    write(folder, {"changed.jsonl": "".join(json.dumps(record) + "\n" for record in saved)})
    done = popsolve("d", "--baseline", "changed.jsonl", "--json", cwd=folder)
    assert done.returncode == 1 and len(records(done.stdout)) == 6
    assert "b/same.gms" in done.stderr and "a/same.gms" not in done.stderr


def test_each_problem_exports_under_its_own_name(first_run):
    folder, _ = first_run
    done = popsolve("d/a", "d/=1+1.gms", "--order", 1, "--export", "{name}.dat-s", "--print-level", 0, cwd=folder)
    assert (done.returncode, done.stdout) == (0, "")
    assert sorted(path.name for path in folder.glob("*.dat-s")) == ["=1+1.dat-s", "same.dat-s"]


@pytest.fixture
def stuck(tmp_path):
    """Three problems, of which the second is a pipe that nobody writes to."""
    write(tmp_path / "d", {"1.gms": bowl(1), "3.gms": bowl(3)})
    os.mkfifo(tmp_path / "d/2.gms")
    return tmp_path


def test_a_problem_that_hangs_costs_only_itself(stuck):
    done = popsolve("d", "--json", "--time-limit", 2, cwd=stuck)
    first, hung, last = records(done.stdout)
    assert (done.returncode, hung["status"], hung["stop_reason"]) == (0, "unknown", "time_limit")
    assert first["size"] and last["size"]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_interrupted_run_leaves_no_worker_and_resumes(stuck, number, status):
    saved = stuck / "run.jsonl"
    with start("d", "--save", saved, cwd=stuck) as run:
        wait_for(lambda: saved.exists() and saved.read_text().endswith("\n"))
        workers = psutil.Process(run.pid).children(recursive=True)
        # A terminal sends Ctrl-C to the whole group; kill -9 hits the parent alone.
        (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)
        out, err = run.communicate(timeout=60)
    assert (run.returncode, err) == (status, "")
    assert number == signal.SIGKILL or ("1 optimal" in out and "not run" in out)
    assert workers and wait_for(lambda: all(map(has_ended, workers)))
    before = saved.read_text()
    os.unlink(stuck / "d/2.gms")
    write(stuck / "d", {"2.gms": bowl(2)})
    done = popsolve("d", "--save", saved, "--resume", "--json", cwd=stuck)
    assert [record["objective"] for record in records(done.stdout)] == pytest.approx([1, 2, 3], abs=1e-5)
    assert saved.read_text().startswith(before) and len(records(saved.read_text())) == 3
