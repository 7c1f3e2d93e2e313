"""Whatever ends before any solving."""

import json
import os
import subprocess
import sys
from dataclasses import fields

import pytest
from command import DISC, POPSOLVE, popsolve, write
from shared_files import ROOT

from popsolve import __version__
from popsolve.cli import main
from popsolve.cli.manual import with_current_options
from popsolve.options import Options, flag


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    write(tmp_path, {"a.gms": DISC, "b.gms": DISC, "sub/a.gms": DISC, "base.csv": "name,objective\na,-5\n"})
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("line", "kind", "cause"),
    [
        ("", "usage", "name a problem file"),
        ("a.gms --ord 2", "usage", "did you mean --order?"),
        ("a.gms --relaxaton=dense", "usage", "did you mean --relaxation?"),
        ("a.gms --order", "usage", "--order"),
        ("a.gms --order two", "usage", "whole number"),
        ("a.gms --gap -1", "usage", "at least 0"),
        ("a.gms --jobs 0", "usage", "at least 1"),
        ("a.gms --format xls", "usage", "gms"),
        ("a.gms --print-level 7", "usage", "0, 1, 2"),
        ("a.gms --resume", "usage", "--save"),
        ("a.gms --allow-missing", "usage", "--baseline"),
        ("a.gms --baseline base.csv --max-slowdown 2", "usage", "no times"),
        ("a.gms --baseline nothing.csv", "io", "nothing.csv"),
        ("a.gms --output nowhere/report.txt", "io", "no directory nowhere"),
        ("a.gms --html sub", "io", "directory"),
        ("a.gms --export nowhere/a.dat-s", "io", "no directory"),
        ("a.gms --csv a.gms", "usage", "over an input"),
        ("--output b.gms a.gms", "usage", "over a problem"),
        ("a.gms --csv x --junit ./x", "usage", "over the file of --csv"),
        ("a.gms --baseline base.csv --csv base.csv", "usage", "over the baseline"),
        ("a.gms b.gms --export one.dat-s", "usage", "{name}.dat-s"),
        ("a.gms sub --export {name}.dat-s", "usage", "would write over"),
        ("check", "usage", "name a problem file"),
        ("check a.gms b.gms --point p.json", "usage", "one problem"),
    ],
)
def test_bad_usage_is_one_line_and_json_on_request(capsys, line, kind, cause):
    assert main(line.split()) == 2
    out, err = capsys.readouterr()
    assert out == "" and cause in err and err.count("\n") == 1
    assert main([*line.split(), "--json"]) == 2
    record = json.loads(capsys.readouterr().out)
    assert (record["status"], record["error"]["kind"]) == ("error", kind)
    assert sorted(os.listdir()) == ["a.gms", "b.gms", "base.csv", "sub"]


def test_a_bug_is_an_internal_error_without_a_traceback(capsys, monkeypatch):
    monkeypatch.setattr("popsolve.cli.solve.find_jobs", lambda *_: 1 / 0)
    assert main(["a.gms", "--json"]) == 1
    out, err = capsys.readouterr()
    assert json.loads(out)["error"]["kind"] == "internal"
    assert "ZeroDivisionError" in err and "Traceback" not in err


def test_help_and_manual_list_every_option(capsys):
    assert main(["--help"]) == 0
    text = capsys.readouterr().out
    assert all(flag(option.name) in text for option in fields(Options))
    manual = (ROOT / "docs/usage.md").read_text(encoding="utf-8")
    assert manual == with_current_options(manual), "run: python -m popsolve.cli.manual docs/usage.md"


@pytest.mark.parametrize(
    ("words", "spared"),
    [(["--version"], "argparse dataclasses rich numpy"), (["nothing.gms", "--json"], "rich numpy lark distributed")],
)
def test_start_up_loads_only_what_it_needs(words, spared):
    script = "import sys; from popsolve.cli import main; main(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True).stdout.split()
    assert "popsolve.cli" in loaded and not set(spared.split()) & set(loaded)


def test_version():
    assert popsolve("--version").stdout == f"popsolve {__version__}\n"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_stdout_is_one_line():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*POPSOLVE, "--help"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
