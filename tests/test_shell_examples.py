import os
import re
import shlex
import subprocess
import sys

import pytest
from oracles import ROOT

COMMAND = f'copositive() {{ {shlex.quote(sys.executable)} -m copositive "$@"; }}\n'


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_commands_on_a_page_run_as_they_stand(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    blocks = re.findall(r"```(python|sh)\n(.*?)```", (ROOT / page).read_text(), re.S)
    commands = [code for _, code in blocks if re.search(r"^copositive ", code, re.M)]
    assert commands
    namespace = {"__name__": "page"}
    for language, code in blocks:
        if language == "python":
            # A command may read a table that an earlier block wrote.
            exec(code, namespace)
        elif code in commands:
            run = subprocess.run(["sh", "-ec", COMMAND + code], capture_output=True, text=True)
            assert run.returncode == 0, run.stderr
            assert run.stdout
            if code == commands[-1]:
                break
