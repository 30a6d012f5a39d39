"""Bare HiGHS, GLPK and CBC read what we export, and reach our optimum."""

import math
import re
import subprocess

import highspy
import pyomo.environ as pyo
import pytest
from edit_cases import CASES, values_of
from edit_reference import CLUB, MODELS, SOLVERS, Reference

import maintop_pyomo as mt
from maintop_pyomo.solvers.export import export

FORMATS = pytest.mark.parametrize("suffix", ["mps", "lp"])
READERS = pytest.mark.parametrize("reader", SOLVERS)


def read(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


def optimum(reader, info):
    """The reward that a solver finds in the file, or None if it is infeasible."""
    path, out = info["path"], info["path"] + ".out"
    if reader == "highs":
        highs = read(path)
        sizes = highs.getNumRow(), highs.getNumCol(), highs.getNumNz()
        assert sizes == (info["rows"], info["columns"], info["nonzeros"])
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return info["objective_sign"] * highs.getObjectiveValue()
    flag = "--lp" if info["file_format"] == "lp" else "--freemps"
    command = ["glpsol", flag, path, "-w", out] if reader == "glpk" else ["cbc", path, "solve"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert not re.search(r"(?i)warning|###|invalid|[1-9]\d* errors", log), log
    if re.search("NO (PRIMAL )?FEASIBLE|infeasible", log):
        return None
    if reader == "cbc":
        return info["objective_sign"] * float(
            re.search(r"(?:Optimal objective|Objective value:) +(\S+)", log)[1]
        )
    with open(out) as solution:  # noqa: PTH123
        return info["objective_sign"] * float(
            re.search(r"s (?:bas|mip) \d+ \d+ (?:f f|o) (\S+)", solution.read())[1]
        )


@FORMATS
@READERS
def test_the_three_formulations(reader, suffix, tmp_path):
    path = tmp_path / f"club.{suffix}"
    info = export(CLUB, path)
    assert (info["formulation"], info["rows"], info["columns"]) == ("concurrent", 71, 95)
    assert optimum(reader, info) == pytest.approx(
        Reference(CLUB, {"generalist": 3}).best(), abs=1e-7
    )
    info = export(CLUB, path, "bounding")
    assert (info["formulation"], info["rows"], info["columns"]) == ("bounding", 15, 35)
    bound = mt.solve(CLUB, "sequential").bounding["operating"]
    assert optimum(reader, info) == pytest.approx(bound, abs=1e-7)
    cap = MODELS / "edits" / "workload_cap.py"
    info = export(CLUB.with_values(machines=3), path, staff={"generalist": 4}, edit=cap)
    assert info["formulation"] == "structure"
    assert optimum(reader, info) == pytest.approx(1.265753, abs=1e-6)


WRITTEN = ("cap_without_mass", "profit", "overtime", "range_with_a_tie", "head_counts_alone")


@FORMATS
@READERS
@pytest.mark.parametrize("name", WRITTEN)
def test_edits(name, reader, suffix, tmp_path):
    edit, values, path = CASES[name][0], values_of(name), tmp_path / f"edit.{suffix}"
    top = max(value for value in values if value is not None)
    assert optimum(reader, export(CLUB, path, edit=edit)) == pytest.approx(top, abs=1e-7)
    alone = export(CLUB, path, staff={"generalist": 3}, edit=edit)
    assert optimum(reader, alone) == pytest.approx(values[-1], abs=1e-7)


@FORMATS
@pytest.mark.parametrize("reader", SOLVERS[1:])
def test_integers(reader, suffix, tmp_path):
    def edit(block):
        block.n = pyo.Var(within=pyo.NonNegativeIntegers)
        block.m = pyo.Var(within=pyo.Integers)
        block.under = pyo.Constraint(expr=block.n <= 10 * block.operating)
        block.over = pyo.Constraint(expr=block.m >= -3.5)
        block.reward = block.n - block.m

    info = export(CLUB, tmp_path / f"whole.{suffix}", staff={"generalist": 3}, edit=edit)
    assert optimum(reader, info) == pytest.approx(8 + 3)


@FORMATS
@READERS
def test_any_names_and_any_bounds(reader, suffix, tmp_path):
    names = ["mécanicien", "mecanicien", "a b", "a_b", "a\nb", "x" * 200, "x" * 201, "整備", "点検"]
    names += [
        "End",
        "free",
        "inflow_limit",
        "nanny",
        "e1",
        "E",
        "1st",
        "a:b<=c\\",
        "constant",
        "RHS",
    ]
    bounds = [(None, None), (None, -1), (-2, None), (-3, -1), (1, 2), (2, 2), (0, None)]

    def edit(block):
        block.unused = pyo.Var(range(len(bounds)), bounds=lambda _, n: bounds[n])
        block.no_limit = pyo.Constraint(expr=(-math.inf, block.operating, math.inf))
        block.x = pyo.Var(names)
        block.cap = pyo.Constraint(names, rule=lambda b, name: b.x[name] <= 1)
        for name in names:
            block.add_component(name, alone := pyo.Var(bounds=(None, -1)))
            block.add_component(f"{name} ", pyo.Constraint(expr=alone <= -2))
            block.reward += block.x[name] + alone
        block.reward += len(names)

    for staff in (None, {"generalist": 3}):
        info = export(CLUB, tmp_path / f"names.{suffix}", staff=staff, edit=edit)
        assert optimum(reader, info) == pytest.approx(0.8408625, abs=1e-7)
    lp = read(info["path"]).getLp()
    assert {"p(1,1)", "x(mecanicien)", "x(mecanicien)_2"} <= set(lp.col_names_)
    assert {"balance(1)", "normalisation", "cap(a_b)"} <= set(lp.row_names_)


def test_options_and_notes(tmp_path):
    plain = export(CLUB, tmp_path / "a.LP")
    assert (plain["sense"], plain["notes"]) == ("maximise", [])
    assert export(CLUB, tmp_path / "a.lp", idling=True)["columns"] > plain["columns"]
    assert len(export(CLUB, tmp_path / "a.lp", all_structures=True)["structures"]) > 5
    assert "negated" in export(CLUB, tmp_path / "a.mps")["notes"][0]


def test_a_refusal_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept.lp"
    path.write_text("old")
    cap = MODELS / "edits" / "workload_cap.py"
    for arguments, cause in (
        ({"path": tmp_path / "kept.txt"}, r"must end in \.mps or \.lp"),
        ({"path": path, "formulation": "bouding"}, "did you mean 'bounding'"),
        ({"path": path, "formulation": "bounding", "edit": cap}, "differs by structure"),
        ({"path": path / "inside.lp"}, "cannot write"),
    ):
        with pytest.raises(mt.InputError, match=cause):
            export(CLUB, **arguments)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
