import json

import pytest
from made_results import failed, open_gap, optimal, proved
from shared_files import CORPUS, needs_corpus, references

from popsolve import Error
from popsolve.batch.baseline import Baseline, read_baseline
from popsolve.batch.compare import Rules
from popsolve.batch.matching import match
from popsolve.report.spreadsheet import to_csv
from popsolve.report.summary import Summary


@pytest.fixture
def baseline(tmp_path):
    def make(content, encoding="utf-8"):
        (tmp_path / "base").write_bytes(content.encode(encoding))
        return str(tmp_path / "base")

    return make


def judge(path, results, **rules):
    return Baseline(path, [r.file for r in results], Rules(**rules)).judge(Summary(results))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,objective\né,-1234.5\n", "utf-8"),
        ("Known optima\r\n\r\n Name , OBJECTIVE \r\n é , -1.2345E+03 \r\n,\r\n", "utf-8-sig"),
        ("sep=;\nname;objective\né;-1234,5", "cp1252"),
        ("objective\tremark\tname\n\u22121234.5\t\té\n", "utf-16"),
        ("# no header\né,-1234.5\n", "utf-8"),
    ],
)
def test_optima_as_people_save_them(baseline, text, encoding):
    assert [(row.name, row.objective) for row in read_baseline(baseline(text, encoding))] == [("é", -1234.5)]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("name,objective\na,1,5\n", 2, "decimals"),
        ("name;objective\na;1,234\n", 2, "thousands"),
        ("name,objective\na,1\nb,nan\n", 3, "no number"),
        ("name,objective\na,1\na,2\n", 3, "another value"),
        ("name,objective\n,1\n", 2, "no name"),
        ("name,objective\na\n", 2, "no objective"),
        ("name,value\na,1\n", None, "name,objective"),
        ("name,objective\n", None, "no problem"),
        ("", None, "no problem"),
        ('{"schema": 1, "problem": "a", "status": "optimal", "objective": "1"}', 1, "objective"),
        ('{"schema": 99, "problem": "a", "status": "optimal"}', 1, "upgrade"),
    ],
)
def test_a_faulty_baseline_is_refused_with_its_line(baseline, text, line, cause):
    with pytest.raises(Error, match=cause) as caught:
        read_baseline(baseline(text))
    assert caught.value.line == line


def test_what_a_table_of_optima_promises(baseline):
    path = baseline("name,objective,proved\ndisc,-5,yes\nknown,-5,no\nblank,,\nnone,infeasible,\nexp,unsupported,\n")
    rest = [open_gap(-5.5, file="known.gms"), open_gap(file="blank.gms"), proved("infeasible", file="none.gms")]
    rest.append(failed("exp.gms"))
    summary = judge(path, [optimal(), *rest])
    assert not summary.regressions and summary.excused == {"exp.gms"}
    assert [d.file for d in judge(path, [open_gap(), *rest]).regressions] == ["disc.gms"]
    assert not judge(path, [open_gap(), *rest], allow_open=True).regressions


def test_a_missing_problem_fails_and_a_new_one_passes(baseline):
    path = baseline("name,objective\ndisc,-5\ngone,1\n")
    results = [optimal(), optimal("new.gms")]
    assert [(d.file, d.kind) for d in judge(path, results).differences] == [
        ("new.gms", "change"),
        ("gone", "regression"),
    ]
    assert not judge(path, results, allow_missing=True).regressions
    with pytest.raises(Error, match="none of these"):
        judge(path, results[1:], allow_missing=True)


def test_the_output_of_csv_and_json_serves_as_a_baseline(baseline):
    results = [optimal("=1+1.gms"), open_gap(file="é.gms"), failed("exp.gms"), proved("unbounded", file="u.gms")]
    for text in (to_csv(results), "\n".join(json.dumps(result.to_dict(), indent=1) for result in results)):
        assert judge(baseline(text), results).differences == []


@pytest.mark.parametrize(
    ("names", "files", "pairs"),
    [
        (["b/x", "a/x.gms"], ["d/a/x.gms", "d/b/x.gms"], {"d/a/x.gms": "a/x.gms", "d/b/x.gms": "b/x"}),
        (["a/x.gms", "b/x.gms"], ["b/x.gms", "c/x.gms"], {"b/x.gms": "b/x.gms"}),
        (["x", "sub/x"], ["d/x.gms", "d/sub/x.gms"], {"d/x.gms": "x", "d/sub/x.gms": "sub/x"}),
        (
            ["/old/x.gms", "/old/s/x.gms"],
            ["n/s/x.gms", "n/x.gms"],
            {"n/x.gms": "/old/x.gms", "n/s/x.gms": "/old/s/x.gms"},
        ),
        (["a\\x.gms", "v1.2"], ["./a/x.gms", "v1.2.pop"], {"./a/x.gms": "a\\x.gms", "v1.2.pop": "v1.2"}),
    ],
)
def test_equal_stems_are_not_confused(names, files, pairs):
    assert match(names, files, "base.csv") == pairs


@pytest.mark.parametrize("files", [["a/x.gms", "b/x.gms"], ["x.gms", "x.pop"]])
def test_an_ambiguous_name_is_an_error(files):
    with pytest.raises(Error, match="may mean"):
        match(["x"], files, "base.csv")


@needs_corpus
def test_the_table_of_the_corpus_is_a_baseline():
    path = str(CORPUS / "reference.csv")
    files = {str(CORPUS / name): name for name in references()}
    assert match([row.name for row in read_baseline(path)], list(files), path) == files
