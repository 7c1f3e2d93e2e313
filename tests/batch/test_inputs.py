import os

from command import write

from popsolve.batch.inputs import find_jobs
from popsolve.options import Options


def found(*paths, format=None):
    return [job.file for job in find_jobs(list(paths), Options(), format)]


def test_directories_are_searched_in_depth_in_natural_order(tmp_path, monkeypatch):
    names = ["e10.gms", "e2.GMS", "sub/e2.pop", "notes.txt", "._e2.gms", ".git/x.gms"]
    write(tmp_path / "d", dict.fromkeys(names, ""))
    os.symlink(tmp_path / "d", tmp_path / "d/sub/loop")
    monkeypatch.chdir(tmp_path)
    assert found("d") == ["d/e2.GMS", "d/e10.gms", "d/sub/e2.pop"]
    assert found("d", format="pop") == ["d/sub/e2.pop"]
    assert found("./d/e10.gms", "d", "d") == ["./d/e10.gms", "d/e2.GMS", "d/sub/e2.pop"]


def test_a_directory_without_problems_is_an_error_of_its_own(tmp_path):
    (job,) = find_jobs([str(tmp_path)], Options(), None)
    assert job.error.kind == "io" and ".gms" in job.error.message
