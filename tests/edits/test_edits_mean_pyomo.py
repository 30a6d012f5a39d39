"""An edit means what it means in Pyomo, or is refused."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from edit_reference import CLUB, METHODS, TIGHT, check, from_file
from pytest import approx
from random_edits import random_edit

import maintop_pyomo as mt

SETS = mt.generate(CLUB)
TWO = SETS.with_tables(structures=SETS.structures.iloc[-2:])


def by_pyomo(edit, structure):
    """The edit, run by Pyomo alone on the unedited model, and solved through its own interface."""
    edit(model := mt.structure_model(TWO, structure))
    results = pyo.SolverFactory("highs").solve(model, load_solutions=False, options=TIGHT)
    if not pyo.check_optimal_termination(results):
        return None
    model.solutions.load_from(results)
    return results.problem.lower_bound


@pytest.mark.parametrize("seed", [*range(15), 43])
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


@pytest.mark.parametrize(
    "band",
    [
        lambda b, y: (math.nan, b.busy[y] / 3, 1),
        lambda b, y: pyo.inequality(0, b.busy[y], np.float64("nan")),
        lambda b, y: (np.float32("nan"), b.headcount[y], 9),
        lambda b, y: b.headcount[y] <= math.nan,
        lambda b, y: b.cost <= math.nan,
        lambda b, y: (b.missing, b.operating, 2),
    ],
)
def test_a_limit_that_is_not_a_number(band):
    def edit(block):
        block.missing = pyo.Param(initialize=math.nan, mutable=True, within=pyo.Any)
        block.band = pyo.Constraint(["generalist"], rule=band)

    with pytest.raises(mt.InputError, match=r"line \d+: band\[generalist\] .*(NaN|nan)"):
        mt.solve(CLUB, "separate", edit=edit)


@pytest.mark.parametrize("method", METHODS)
def test_a_fixed_probability_is_a_constant_in_a_product(method):
    staff = {"generalist": 3}
    plain = mt.solve(CLUB, "separate", staff=staff)
    chance = plain.reduced_costs.loc[("p", "1,1"), "value"]

    def edit(block):
        block.p[1, 1].fix(chance)
        block.reward = block.p[1, 1] * block.operating

    assert mt.solve(CLUB, method, staff=staff, edit=edit).best.objective == approx(0.1516434025)


def test_no_limit_is_no_coefficient_and_no_name_reads_as_a_number(tmp_path):
    def edit(block, most=1e20):
        block.eels = pyo.Var(bounds=(-1e30, most))
        block.earned = pyo.Constraint(expr=(-most, block.eels - block.operating, 0))
        block.reward = block.eels

    info = mt.export(CLUB, path := tmp_path / "club.lp", edit=edit)
    assert "e+" not in path.read_text() and from_file(info) == approx(0.8408625)
    mt.export(CLUB, path, staff={"generalist": 3}, edit=edit)
    assert " _eels" in path.read_text()  # CPLEX reads "+ 1 eels" as an exponent
    assert "write None" in mt.export(CLUB, path, edit=lambda b: edit(b, 1e16))["notes"][0]


def test_a_component_outside_the_block_is_refused():
    def edit(block):
        block.model().cap = pyo.Constraint(expr=block.operating <= 0.8)

    with pytest.raises(mt.InputError, match="cap is put outside the block"):
        mt.solve(CLUB, "concurrent", edit=edit)
