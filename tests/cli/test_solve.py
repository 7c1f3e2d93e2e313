"""One problem, from the command line to the report."""

import contextlib
import json
import os
import pty
import signal
import subprocess

import psutil
import pytest
from command import DISC, POPSOLVE, popsolve, write

from popsolve.cli import main


@pytest.fixture
def folder(tmp_path):
    write(tmp_path, {"é.gms": DISC})
    return tmp_path


def test_the_piped_report_is_plain_even_in_ascii(folder):
    done = popsolve("é.gms", "--print-level", "1", "--output", "report.txt", cwd=folder, PYTHONIOENCODING="ascii")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("Optimal") and "\\xe9.gms" in done.stdout and "\x1b" not in done.stdout
    saved = (folder / "report.txt").read_text(encoding="utf-8")
    assert "é.gms" in saved and "Solution" in saved and "Solution" not in done.stdout


@pytest.mark.parametrize(("words", "status"), [(["é.gms"], 0), (["é.gms", "--order", "none"], 2), (["absent.gms"], 2)])
def test_no_worker_outlives_the_command(words, status, folder, monkeypatch):
    """One starts before the arguments are read."""
    monkeypatch.chdir(folder)
    before = set(psutil.Process().children())
    assert main(words) == status
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize("text", [DISC, DISC.lower()])
def test_json_from_stdin(text):
    done = popsolve("-", "--json", "--order", "1", "--time-limit", "50", stdin=text)
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"], result["options"]) == (0, "optimal", {"order": 1, "time_limit": 50})
    assert result["solutions"][0]["values"] == pytest.approx({"x": -0.6, "y": -0.8, "obj": -5}, abs=1e-3)
    assert 0 < result["seconds"]["read"] < result["seconds"]["total"]


def test_a_syntax_error_has_a_caret_and_json(folder):
    write(folder, {"bad.gms": DISC.replace("4*y", "4*?")})
    done = popsolve("bad.gms", "--json", cwd=folder)
    head, source, caret = done.stderr.splitlines()
    assert done.returncode == 2 and head.startswith("bad.gms:3:") and source.index("?") == caret.index("^")
    assert [json.loads(done.stdout)["error"][key] for key in ("kind", "line")] == ["syntax", 3]


def test_a_closed_pipe_is_quiet_and_the_files_are_still_written(folder):
    pytest.importorskip("matplotlib")
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*POPSOLVE, "é.gms", "--html", "p.html"], cwd=folder, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.returncode == 0 and b"Error" not in done.stderr
    assert 'alt="Feasible set"' in (folder / "p.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("colour", [True, False])
def test_a_terminal_shows_progress_and_honours_no_color(folder, colour):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": "" if colour else "1"}
    with subprocess.Popen([*POPSOLVE, "é.gms"], cwd=folder, stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):  # Linux's end of file
            while chunk := terminal.read(4096):
                shown += chunk
    progress, _, report = shown.partition(b"Optimal")
    assert b"starting" in progress and b"Solution" in report
    assert (b"32m" in shown) == colour


def test_ctrl_c_prints_the_best_point_so_far(tmp_path):
    assert main(["generate", "box-qp", "16", "-o", str(tmp_path / "slow.gms")]) == 0
    ours, theirs = pty.openpty()
    command = [*POPSOLVE, "slow.gms", "--order", "2", "--relaxation", "dense", "--json"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=theirs, env=environment) as run:
        os.close(theirs)
        shown = b""
        while b" best " not in shown:
            shown += os.read(ours, 4096)
        run.send_signal(signal.SIGINT)
        result = json.loads(run.stdout.read())
    os.close(ours)
    assert (run.returncode, result["status"], result["stop_reason"]) == (130, "feasible", "interrupted")
    assert result["solutions"][0]["objective"] == result["objective"]
