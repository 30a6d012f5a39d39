"""An edit means what it means in Pyomo, or is refused."""

import highspy
import pyomo.environ as pyo
import pytest
from edit_reference import CLUB, METHODS, check
from pytest import approx
from random_edits import random_edit

import maintop_pyomo as mt

SETS = mt.generate(CLUB)
TWO = SETS.with_tables(structures=SETS.structures.iloc[-2:])
TIGHT = {"primal_feasibility_tolerance": 1e-10, "mip_feasibility_tolerance": 1e-9, "mip_rel_gap": 0}


def by_pyomo(edit, structure):
    """The edit, run by Pyomo alone on the unedited model, and solved through its own interface."""
    edit(model := mt.structure_model(TWO, structure))
    results = pyo.SolverFactory("highs").solve(model, load_solutions=False, options=TIGHT)
    if not pyo.check_optimal_termination(results):
        return None
    model.solutions.load_from(results)
    return results.problem.lower_bound


def from_file(info):
    highs = highspy.Highs()
    for option, value in {"output_flag": False, **TIGHT}.items():
        highs.setOptionValue(option, value)
    assert highs.readModel(info["path"]) != highspy.HighsStatus.kError
    highs.run()
    found = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return info["objective_sign"] * highs.getObjectiveValue() if found else None


@pytest.mark.parametrize("seed", range(int(__import__("os").environ.get("N", 24))))
def test_random_edits(seed, tmp_path):
    whole = seed % 4 == 3
    edit = random_edit(seed, whole)
    values = [by_pyomo(edit, structure) for structure in TWO.candidates]
    top = max((value for value in values if value is not None), default=None)
    for method in ("separate", "sequential") if whole else METHODS:
        if top is None:
            with pytest.raises(mt.InfeasibleError):
                mt.solve(TWO, method, edit=edit)
        else:
            check(mt.solve(TWO, method, "insight", edit=edit), values, unit=5)
    for suffix in ("lp", "mps"):
        path, staff = tmp_path / f"edit.{suffix}", TWO.candidates[-1].staff
        assert from_file(mt.export(CLUB, path, staff=staff, edit=edit)) == approx(values[-1])
        if not whole:
            assert from_file(mt.export(TWO, path, edit=edit)) == approx(top)
