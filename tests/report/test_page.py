"""The HTML pages, in a real browser."""

import os
import shutil
import sys

import pytest
from command import DISC, HOSTILE_NAMES
from made_results import failed, optimal

from popsolve import formats
from popsolve.report.page import batch_page, result_page
from popsolve.report.summary import Summary
from popsolve.result import Step, Structure

QUIET = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"


@pytest.fixture(scope="module")
def show(tmp_path_factory):
    webdriver = pytest.importorskip("selenium.webdriver")
    pytest.importorskip("matplotlib")
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not chromium or not driver:
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for switch in ["headless", *QUIET.split(), *["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)]:
        options.add_argument(f"--{switch}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:

        def show(page):
            path = tmp_path_factory.mktemp("page") / "page.html"
            path.write_text(page, encoding="utf-8")
            browser.get(path.as_uri())
            assert browser.get_log("browser") == []
            assert all(link.startswith("data:") for link in each(browser, "[src], [href]", "e.src || e.href"))
            assert all(each(browser, "img", "e.naturalWidth"))
            return browser

        yield show


def each(browser, selector, expression="e.textContent"):
    return browser.execute_script(
        f"return [...document.querySelectorAll(arguments[0])].map(e => {expression})", selector
    )


def test_the_batch_page_shows_names_as_text_and_sorts_by_value(show):
    results = [failed("exp.gms"), *map(optimal, HOSTILE_NAMES, (10.0, -2e-7, 9.0))]
    browser = show(batch_page(Summary(results)))
    assert each(browser, "#results td:first-child") == ["exp.gms", *HOSTILE_NAMES]
    assert each(browser, "img", "e.alt") == ["Problems solved against time"]
    heading = browser.find_element("xpath", "//button[.='objective']")
    for order in (["-2e-07", "9", "10", "-"], ["10", "9", "-2e-07", "-"]):
        heading.click()
        assert each(browser, "#results td:nth-child(5)") == order


def test_the_page_on_one_problem_has_the_report_and_its_plots(show):
    structure = Structure([["x", "$y^$"], ["x", "z"]], [[2.0, 1e-9, 0.0], [3.0, 1e-8, 1e-9, 1e-9, 1e-10, 0.0]])
    steps = [Step("first try", -6, None, 0.05, 1, -6), Step("second try", -5, -5, 0.1, 2, -5)]
    notes, history = ["<script>alert(1)</script>"], [(0.05, -6, None), (0.08, -5, -5)]
    result = optimal("<b>é&.gms", structure=structure, notes=notes, steps=steps, history=history)
    browser = show(result_page(Summary([result]), formats.parse(DISC, "gms")))
    assert each(browser, "h1, .verdict, li") == ["<b>é&", "Optimal: the global minimum is -5", *result.notes]
    assert each(browser, "img", "e.alt") == [
        "Feasible set",
        "Progress",
        "Bound against order",
        "Singular values",
        "Clique structure",
    ]


def test_plots_that_would_show_nothing_are_left_out():
    assert "<img" not in result_page(Summary([optimal(structure=Structure([["x", "y"]], [[2.0, 0.0]]))]), None)


def test_without_matplotlib_the_page_says_what_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    page = result_page(Summary([optimal()]), None)
    assert "<img" not in page and "`plot` extra" in page and "Optimal" in page
