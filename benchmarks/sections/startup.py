"""What a short run costs beyond Python and the libraries."""

from __future__ import annotations

import re
import statistics
import sys
from pathlib import Path

from benchmarks import own
from benchmarks.process import execute
from benchmarks.report import Report
from benchmarks.settings import Settings

# The log of imports also names optional modules that were looked for and not found.
_IMPORTABLE = """
import importlib, sys
for name in sys.argv[1:]:
    try:
        importlib.import_module(name)
        print(name)
    except Exception:
        pass
"""


def startup(report: Report) -> None:
    """`--version` against bare Python, and example1 against importing its libraries."""
    settings, script = report.settings, Path(sys.executable).with_name("popsolve")
    command = [str(script)] if script.exists() else own.COMMAND
    example = [*command, "problems/example1.gms", "--order", "3"]
    modules = _libraries(example, settings)
    commands = {
        "python -c pass": [sys.executable, "-c", "pass"],
        "popsolve --version": [*command, "--version"],
        "import its libraries": [sys.executable, "-c", "import sys\nfor m in sys.argv[1:]: __import__(m)", *modules],
        "popsolve example1.gms --order 3": example,
    }
    samples: dict[str, list[float]] = {title: [] for title in commands}
    for _ in range(1 if settings.quick else 3 * settings.repeats):
        for title, words in commands.items():  # in turns, so that a change in load hits all
            output = execute(words, settings)
            if output.code != 0:
                raise RuntimeError(f"`{title}` failed: {output.stderr[-300:]}")
            samples[title].append(output.wall)
    seconds = {title: statistics.median(times) for title, times in samples.items()}
    report.figures.append({"samples": samples, "modules": modules})
    packages = ", ".join(sorted({name.partition(".")[0] for name in modules}))
    report.say(f"The libraries are the {len(modules)} modules of {packages} that the run imports.")
    report.table(["command", "seconds"], seconds.items())
    bare, version, imports, solved = seconds.values()
    report.at_most("`--version` takes at most 5 times as long as bare Python", version / bare, 5)
    report.at_most("example1 takes at most 1.5 times as long as importing its libraries", solved / imports, 1.5)


def _libraries(command: list[str], settings: Settings) -> list[str]:
    log = execute(command, settings, PYTHONPROFILEIMPORTTIME="1").stderr
    names = dict.fromkeys(re.findall(r"(?m)^import time: +\d+ \| +\d+ \| +(\S+)$", log))
    skipped = sys.stdlib_module_names | {"popsolve"}
    foreign = [name for name in names if name.partition(".")[0] not in skipped and not name.startswith("_")]
    return execute([sys.executable, "-c", _IMPORTABLE, *foreign], settings).text.split()
