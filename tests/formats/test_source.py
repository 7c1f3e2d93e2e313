import gc
import gzip
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from shared_files import PROBLEMS
from stated import everything, objective, refusal

import popsolve
from popsolve import formats
from popsolve.formats import source

SAMPLES = {
    "gms": "* Café – 5 €\nVariables x, objvar;\nEquations e;\ne.. objvar =E= x**2\n - 1;\nx.up = 2;",
    "pop": "# Café – 5 €\nminimize x^2\n - 1\nx <= 2",
    "phc": "1\nx^2\n - 1;\nCafé – 5 €",
    "mc": "# Café – 5 €\n2 1\n1 2 3",
}


@pytest.mark.parametrize("format", SAMPLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_as_people_save_files(format, encoding):
    text = SAMPLES[format]
    for newline, blank in [("\n", "\xa0"), ("\r\n", "\t"), ("\r", " "), (" \n\n", "  ")]:
        data = text.replace(" ", blank).replace("\n", newline).encode(encoding)
        assert everything(popsolve.parse(data, format)) == everything(popsolve.parse(text, format))


@pytest.mark.parametrize(
    ("data", "words"), [(b"", "empty"), (b" \r\n", "empty"), (gzip.compress(b"min x", mtime=0), "binary")]
)
def test_no_text(data, words):
    assert words in refusal(data, "gms").message


def test_terminal_colours_are_dropped():
    assert objective(popsolve.parse("\x1b[1;31mmin\x1b[0m x", "pop")) == {"x": 1}


def test_name_file_and_format(tmp_path):
    path = tmp_path / "My.Model.POP"
    path.write_text("min x")
    problem = popsolve.read(path)
    assert (problem.name, problem.file, formats.format_of(path)) == ("My.Model", str(path), "pop")
    assert objective(popsolve.read(path.rename(tmp_path / "a.txt"), "pop")) == {"x": 1}


@pytest.mark.parametrize(("name", "kind"), [("missing.gms", "io"), ("missing", "io"), (".", "io"), ("a.txt", "usage")])
def test_unreadable(tmp_path, name, kind):
    (tmp_path / "a.txt").write_text("min x")
    with pytest.raises(popsolve.Error) as caught:
        popsolve.read(tmp_path / name)
    assert caught.value.kind == kind and caught.value.file


def test_file_size_limit(monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 10)
    with pytest.raises(popsolve.Error, match="file size limit"):
        popsolve.read(PROBLEMS / "example1.gms")


def test_the_collector_is_left_as_it_was():
    refusal("min x +", "pop")
    assert gc.isenabled()


def test_threads_do_not_mix_their_problems():
    def read(k):
        return objective(popsolve.parse("min " + " + ".join([f"(x{k})"] * 1000), "pop"))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(read, range(8))) == [{f"x{k}": 1000} for k in range(8)]


def test_the_parser_cache_may_be_corrupt_unsafe_or_unwritable(tmp_path):
    def variables_read(cache):
        code = "import popsolve; print(popsolve.parse('1\\nx*y;', 'phc').size.variables)"
        env = os.environ | {"XDG_CACHE_HOME": str(cache)}
        done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
        return done.stdout + done.stderr

    assert variables_read(tmp_path) == "2\n"
    (cached,) = (tmp_path / "popsolve").iterdir()
    cached.write_bytes(cached.read_bytes()[:500])
    assert variables_read(tmp_path) == variables_read(cached) == "2\n"
    cached.unlink()
    cached.parent.chmod(0o777)
    assert variables_read(tmp_path) == "2\n" and not cached.exists()


def test_importing_the_package_loads_no_library():
    code = "import sys, popsolve.formats; print(sorted({'lark', 'numpy', 'gmpy2'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
