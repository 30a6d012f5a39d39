import json
import os
import shutil
import subprocess
import sys
from typing import NamedTuple

import pytest
from known_values import MODELS

from maintop_pyomo.cli import app

os.environ.pop("COLUMNS", None)  # tables are then laid out as for a file, whatever the terminal
os.environ.pop("FORCE_COLOR", None)
HOSTILE = "[red]<script>alert(1)</script> $x^{$ & 5%_|"
"""A name that is markup in every language that we write."""


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder that holds a copy of models/."""
    shutil.copytree(MODELS, tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def maintop(folder, capfd):
    """Runs the command in this process. Each argument is split at its spaces, unless in a list."""

    def run(*parts):
        arguments = [a for part in parts for a in (part.split() if isinstance(part, str) else part)]
        capfd.readouterr()
        with pytest.raises(SystemExit) as ending:
            app(arguments, prog_name="maintop")
        return Ran(ending.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def start(folder):
    """Starts the command in a process of its own."""
    started = []

    def run(arguments, **options):
        command = [sys.executable, "-m", "maintop_pyomo", *arguments.split()]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, **pipes | options))
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def hostile():
    """The flying club, with markup for its own name and those of a task and a specialty."""
    from maintop_pyomo import Problem, example

    text = json.dumps(example("flying_club").to_dict())
    text = text.replace('"generalist"', json.dumps("=" + HOSTILE))
    text = text.replace('"airframe"', json.dumps("_" + HOSTILE))
    return Problem(**json.loads(text) | {"name": HOSTILE})
