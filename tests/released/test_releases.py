"""Each folder here holds what one release stored, and a program written against it. They are never regenerated."""

import csv
import gzip
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from command import popsolve, records

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/program.py"))
CERTIFICATES = [path for folder in RELEASES for path in sorted(folder.glob("certificates/*.json.gz"))]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def keeps(old, new):
    """Whether every stored value is still there, unchanged."""
    if isinstance(old, dict):
        return isinstance(new, dict) and all(key in new and keeps(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return isinstance(new, list) and len(old) == len(new) and all(map(keeps, old, new))
    return old == new


def fields(record, prefix=""):
    for key, value in record.items():
        yield prefix + key
        for part in value if isinstance(value, list) else [value]:
            if isinstance(part, dict) and key not in ("values", "curve", "options"):
                yield from fields(part, f"{prefix}{key}.")


def test_there_is_a_release():
    assert RELEASES and CERTIFICATES


def test_its_program_runs(release):
    run = subprocess.run([sys.executable, "program.py"], cwd=release, capture_output=True, text=True, timeout=300)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")


@pytest.mark.parametrize("certificate", CERTIFICATES, ids=lambda path: f"{path.parent.parent.name}-{path.name}")
def test_its_certificates_prove_the_same_bounds(certificate):
    problem = certificate.parent.parent / "problems" / certificate.name.removesuffix(".json.gz")
    stored = json.loads(gzip.decompress(certificate.read_bytes()))
    run = popsolve("verify", problem, certificate, "--json")
    checked = json.loads(run.stdout)
    assert run.returncode == 0 and checked["proved"]
    assert (checked["sense"], checked["bound"]) == (stored["sense"], stored["bound"])


def test_its_flags_remain(release):
    helps = "".join(popsolve(*words, "--help").stdout for words in ([], ["check"], ["generate"]))
    assert set((release / "flags.txt").read_text().split()) <= set(re.findall(r"--[a-z-]+", helps))


@pytest.mark.parametrize("baseline", ["saved.jsonl", "lines.jsonl", "table.csv"])
def test_its_results_pass_as_a_baseline(release, baseline):
    run = popsolve("problems", "--baseline", baseline, "--json", cwd=release)
    assert run.returncode == 0, run.stderr
    assert len(records(run.stdout)) == len(list((release / "problems").iterdir()))


@pytest.mark.parametrize("baseline", ["saved.jsonl", "lines.jsonl", "table.csv"])
def test_its_baselines_still_catch_a_regression(release, baseline):
    (release / "problems/camel.pop").write_text("minimize x^2 + 7")
    assert popsolve("problems/camel.pop", "problems/k5.mc", "--baseline", baseline, "--allow-missing", cwd=release).returncode == 1


def test_its_saved_run_resumes_whole(release):
    stored = (release / "saved.jsonl").read_text()
    run = popsolve("problems", "--save", "saved.jsonl", "--resume", "--json", cwd=release)
    now = {record["file"]: record for record in records(run.stdout)}
    for old in records(stored):
        del old["saved"], old["version"]
        assert keeps(old, now[old["file"]]), old["file"]  # even the seconds, so it was not solved again
    assert (release / "saved.jsonl").read_text() == stored


def test_its_fields_and_columns_remain(release):
    run = popsolve("problems", "--json", "--csv", "now.csv", cwd=release)
    old, new = ({f for r in records(text) for f in fields(r)} for text in ((release / "lines.jsonl").read_text(), run.stdout))
    assert {field for field in old if not field.startswith("error.")} <= new
    failure = json.loads(popsolve("missing.gms", "--json", cwd=release).stdout)
    assert {field for field in old if field.startswith("error.")} <= set(fields(failure))
    before, after = (next(csv.reader((release / name).read_text("utf-8-sig").splitlines())) for name in ("table.csv", "now.csv"))
    assert after[: len(before)] == before
