"""A small solve is nearly all imports, so it must not load what it does not use."""

import json
import os

import pytest


def test_a_small_solve_loads_nothing_heavy_that_it_does_not_need(start):
    process = start(
        "solve models/yfxx.toml --json", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    )
    out, err = process.communicate()
    imported = {line.split("|")[-1].strip() for line in err.splitlines()}
    assert json.loads(out)["best"]["operating"] == pytest.approx(1.351297, abs=1e-6)
    assert {"pyomo.environ", "scipy.linalg"} <= imported
    assert not imported & {"scipy.stats", "scipy.optimize", "numba", "matplotlib", "openpyxl"}
