import os
import re
import shutil
import subprocess
import sys

import pytest
from shared_files import ROOT


@pytest.mark.skipif(not shutil.which("bash"), reason="the tutorial's commands are a shell's")
def test_the_commands_of_the_tutorial_print_what_it_shows(tmp_path):
    blocks = re.findall(r"```(sh|text)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.DOTALL)
    prelude, printed = 'popsolve() { "$PYTHON" -m popsolve "$@"; }\n', ""
    assert len(blocks) > 8
    for kind, text in blocks:
        if kind == "sh":
            environment = os.environ | {"PYTHON": sys.executable}
            done = subprocess.run(["bash", "-ec", prelude + text], cwd=tmp_path, env=environment, capture_output=True)
            assert (done.returncode, done.stderr) == (0, b""), text
            printed = done.stdout.decode()
        else:
            assert text.strip() in printed
