from dataclasses import replace
from pathlib import Path

import pytest
from made_results import failed, optimal

from popsolve import Error
from popsolve.batch.baseline import read_baseline
from popsolve.batch.job import Job
from popsolve.batch.records import from_record
from popsolve.batch.saved import SavedRun
from popsolve.options import Options

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def jobs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jobs = [Job(name, Options()) for name in ("a.gms", "b.gms")]
    for job in jobs:
        Path(job.file).write_text(job.file)
    save(jobs, {job: optimal(job.file) for job in jobs})
    return jobs


def save(jobs, results, resume=False):
    """Which jobs were done before."""
    saved = SavedRun("run.jsonl", jobs, resume)
    done = [job.file for job in jobs if saved.done(job)]
    for job, result in results.items():
        saved.add(job, result)
    saved.close()
    return done


def test_a_result_survives_its_json_and_fields_of_later_releases():
    for result in (optimal(), failed(), optimal(curve={"x": [0.0, 1.0]}, options={"scale": {"x": 2.0}})):
        assert from_record(result.to_dict() | {"novelty": 1}) == result


def test_resuming_skips_only_what_is_unchanged(jobs):
    assert save(jobs, {}, resume=True) == ["a.gms", "b.gms"]
    assert save([replace(jobs[0], options=Options(order=2)), replace(jobs[1], format="pop")], {}, resume=True) == []
    Path("a.gms").write_text("edited")
    assert save(jobs, {jobs[0]: optimal("a.gms", 7.0)}, resume=True) == ["b.gms"]
    assert len(Path("run.jsonl").read_text().splitlines()) == 2
    assert [row.objective for row in read_baseline("run.jsonl")] == [7, -5]


def test_an_internal_failure_is_tried_again(jobs):
    save(jobs, {jobs[0]: failed("a.gms", "internal"), jobs[1]: failed("b.gms")})
    assert save(jobs, {}, resume=True) == ["b.gms"]


@pytest.mark.parametrize("kept", [1, 5, 200, -2])
def test_a_torn_last_line_does_no_harm(jobs, kept):
    first, second = Path("run.jsonl").read_text().splitlines(keepends=True)
    Path("run.jsonl").write_text(first + second[:kept])
    assert [row.name for row in read_baseline("run.jsonl")] == ["a.gms"]
    assert save(jobs, {jobs[1]: optimal("b.gms")}, resume=True) == ["a.gms"]
    assert Path("run.jsonl").read_text() == first + second


@pytest.mark.parametrize("line", [1, 2])
def test_a_slip_in_a_whole_line_is_an_error(jobs, line):
    lines = Path("run.jsonl").read_text().splitlines()
    lines[line - 1] = lines[line - 1][:-1] + ",}"
    Path("run.jsonl").write_text("\n".join(lines))
    with pytest.raises(Error, match="not valid JSON") as caught:
        read_baseline("run.jsonl")
    assert caught.value.line == line


def test_saving_anew_keeps_the_earlier_run_and_spares_other_files(jobs):
    before = Path("run.jsonl").read_text()
    save(jobs, {})
    assert (Path("run.jsonl.old").read_text(), Path("run.jsonl").read_text()) == (before, "")
    Path("run.jsonl").write_text("my notes")
    with pytest.raises(Error, match="will not write over"):
        save(jobs, {})
    assert Path("run.jsonl").read_text() == "my notes"


def test_a_run_saved_by_the_first_release_still_opens():
    """The fixture is never to be regenerated: add one for each new format instead."""
    rows = {row.name: row for row in read_baseline(str(FIXTURES / "saved-format-1.jsonl"))}
    assert rows["disc.gms"].status == "optimal" and rows["disc.gms"].objective == pytest.approx(-5, abs=1e-5)
    assert rows["empty.gms"].status == "infeasible"
    assert rows["exp.gms"].error == "unsupported"
