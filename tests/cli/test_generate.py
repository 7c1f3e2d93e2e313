import pytest

from popsolve import formats
from popsolve.cli import main


@pytest.fixture
def generate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(["generate", *line.split()]), *capsys.readouterr())


def test_gams_goes_to_stdout_unless_it_cannot_state_the_problem(generate):
    assert formats.parse(generate("rosenbrock 7")[1], "gms").size.variables == 7
    assert formats.parse(generate("bmi 2 --k 3")[1], "pop").matrices


@pytest.mark.parametrize("name", ["r.gms", "r.POP"])
def test_the_extension_picks_the_format(generate, name):
    assert generate(f"rosenbrock 5 -o {name}") == (0, "", "")
    assert formats.read(name).size.degree == 4


def test_the_seed_picks_the_problem(generate):
    assert generate("box-qp 3") == generate("box-qp 3 --seed 0") != generate("box-qp 3 --seed 1")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("rosenbrock", "a size"),
        ("rosenbrok 5", "rosenbrock"),
        ("rosenbrock -5", "whole number"),
        ("rosenbrock 5 --sign sideways", "--sign"),
        ("rosenbrock 5 -o nowhere/r.gms", "cannot write"),
        ("bmi 2 -o b.gms", "matri"),
    ],
)
def test_bad_usage(generate, tmp_path, line, cause):
    status, out, err = generate(line)
    assert (status, out, list(tmp_path.iterdir())) == (2, "", []) and cause in err
