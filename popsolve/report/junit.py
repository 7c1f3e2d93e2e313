"""A run as JUnit XML, which CI servers show as a list of tests."""

from __future__ import annotations

from collections import defaultdict
from xml.etree import ElementTree

from popsolve.report.diagnostic import diagnostic, one_line
from popsolve.report.summary import Difference, Summary
from popsolve.report.verdict import verdict
from popsolve.report.words import printable
from popsolve.result import Result


def to_junit(summary: Summary) -> str:
    """A case fails or errs exactly where its problem would make the exit status nonzero."""
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name="popsolve", time=f"{summary.seconds:.3f}")
    regressions: dict[str | None, list[Difference]] = defaultdict(list)
    for difference in summary.regressions:
        regressions[difference.file].append(difference)
    for result in summary.results:
        case = _case(suite, summary.label(result.file), result.seconds.total)
        _outcome(case, result, regressions.pop(result.file, []), result.file in summary.excused)
    for file, missing in regressions.items():
        _fail(_case(suite, summary.label(file)), missing)
    for file in summary.not_run:
        ElementTree.SubElement(_case(suite, summary.label(file)), "skipped", message="interrupted")
    counts = {"tests": "testcase", "failures": "*/failure", "errors": "*/error", "skipped": "*/skipped"}
    for attribute, path in counts.items():
        for element in (root, suite):
            element.set(attribute, str(len(suite.findall(path))))
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


def _case(suite: ElementTree.Element, name: str, seconds: float = 0.0) -> ElementTree.Element:
    return ElementTree.SubElement(suite, "testcase", classname="popsolve", name=printable(name), time=f"{seconds:.3f}")


def _outcome(case: ElementTree.Element, result: Result, regressions: list[Difference], excused: bool) -> None:
    if regressions:
        _fail(case, regressions)
    elif result.error and excused:
        ElementTree.SubElement(case, "skipped", message=printable(one_line(result.error)))
    elif result.error:
        element = ElementTree.SubElement(
            case, "error", type=result.error.kind, message=printable(one_line(result.error))
        )
        element.text = diagnostic(result.error, result.file)
    elif result.stop_reason == "interrupted":
        ElementTree.SubElement(case, "skipped", message="interrupted")
    headline, sentences = verdict(result)
    lines = [one_line(result.error)] if result.error else [headline, *sentences, *result.notes]
    ElementTree.SubElement(case, "system-out").text = "\n".join(map(printable, lines))


def _fail(case: ElementTree.Element, regressions: list[Difference]) -> None:
    lines = [printable(f"{d.what}: baseline {d.before}, now {d.after}") for d in regressions]
    ElementTree.SubElement(case, "failure", type="regression", message=lines[0]).text = "\n".join(lines)
