"""What only a real process shows: imports, signals, and a failing standard output."""

import json
import os
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest

import maintop_pyomo as mt

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")
WAITING_EDIT = """
import os, pathlib, time

def edit(block):
    if len(block.states) == 15 and not pathlib.Path("go").exists():
        pathlib.Path("pid").write_text(str(os.getpid()))
        pathlib.Path("pid").rename("waiting")
        time.sleep(1000)
"""


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_help_imports_nothing_heavy(start):
    process = start("solve --help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    out, err = process.communicate()
    imported = {line.split("|")[-1].strip().split(".")[0] for line in err.splitlines()}
    assert "--time-limit" in out and "typer" in imported
    assert not imported & {"pyomo", "pandas", "numpy", "numba", "highspy", "matplotlib"}


def test_version(maintop):
    assert maintop("--version").out == f"maintop {mt.__version__}\n"


@posix
def test_ctrl_c_shows_what_was_finished(start):
    process = start("solve models/yfxx.toml --set max_states=5000 --method separate --json")
    while "structures done" not in (line := process.stderr.readline()):
        assert line, "progress goes to standard error"
    process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=60)
    assert process.returncode == 130 and "Traceback" not in err
    assert json.loads(out)["status"] == "interrupted"


@posix
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(start, maintop, folder, how):
    Path("edit.py").write_text(WAITING_EDIT)
    command = "sweep models/flying_club.toml --vary budget=10,100 --edit edit.py --workers 1"
    process = start(command)
    wait_until(Path("waiting").exists)
    wait_until(lambda: "infeasible" in next(folder.glob("*.journal")).read_text())
    worker = psutil.Process(int(Path("waiting").read_text()))
    process.send_signal(getattr(signal, how))
    out, err = process.communicate(timeout=60)
    if how == "SIGINT":
        assert process.returncode == 130 and "1 infeasible" in out and "resumes" in err
    wait_until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    Path("go").touch()
    data = maintop(command, "--json").json
    assert data["resumed"] == 1 and data["points"][1]["best"]["staff"] == {"generalist": 3}
    assert not list(folder.glob("*.journal"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_standard_output(start):
    with Path("/dev/full").open("w") as full:
        process = start("example --json", stdout=full)
        err = process.communicate()[1]
    assert process.returncode == 2 and err == "error: standard output: No space left on device\n"


def test_a_terminal_without_unicode(start):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    process = start("inspect models/flying_club.toml --set name=Aéroclub", env=environment)
    assert process.communicate()[0].startswith("A\\xe9roclub: 15 states")
