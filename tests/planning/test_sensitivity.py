"""Derivatives against finite differences, a closed form and the invariance to the time unit."""

import pytest
from known_values import MODELS, model
from oracle import Oracle
from random_problems import random_problem

import maintop_pyomo as mt
from maintop_pyomo.markov import evaluation

CLUB = model("flying_club")


def rates(table):
    return table[table["kind"] == "rate"]


@pytest.mark.parametrize("seed", range(20))
def test_derivatives_match_finite_differences_of_the_oracle(seed):
    problem = random_problem(seed, most_states=40)
    table = mt.sensitivity(problem)
    for key, row in rates(table).iterrows():
        step = 1e-4 * row["value"]
        up, down = (
            Oracle(problem.with_values({key: row["value"] + change})).optimum(table.attrs["staff"])
            for change in (step, -step)
        )
        assert row["derivative"] * row["value"] == pytest.approx((up - down) / 2e-4, abs=2e-6), key
    # Scaling all rates changes only the unit of time, so this also shows that none is left out.
    assert rates(table)["elasticity"].sum() == pytest.approx(0, abs=1e-9)


def test_the_reduced_yfxx():
    problem, staff = model("yfxx"), {"electronics": 1, "mechanical": 5}
    table = rates(mt.sensitivity(problem, staff=staff))
    assert len(table) == 17
    for key, row in table.iterrows():
        up, down = (
            mt.solve(problem.with_values({key: row["value"] * f}), "policy-iteration", staff=staff)
            for f in (1.0001, 0.9999)
        )
        slope = (up.best.operating - down.best.operating) / (2e-4 * row["value"])
        assert row["derivative"] == pytest.approx(slope, rel=1e-3), key


def test_one_machine_and_one_task():
    problem = mt.Problem(
        machines=1,
        budget=1,
        operation={"mean_time": 0.5},
        tasks={"fix": {"rate": 3}},
        specialties={"fitter": {"cost": 1, "tasks": ["fix"]}},
    )  # E(n0) = 3 / (2 + 3)
    found = rates(mt.sensitivity(problem))["derivative"].to_dict()
    assert found == pytest.approx({"operation.rate": -3 / 25, "tasks.fix.rate": 2 / 25})


def test_the_compiled_chain_gives_the_same(monkeypatch):
    result = mt.solve(model("flying_club_formations"), "policy-iteration")
    small = mt.sensitivity(result)
    monkeypatch.setattr(evaluation, "_MOST_STATES_WITHOUT_KERNELS", 0)
    assert list(rates(mt.sensitivity(result))["derivative"]) == pytest.approx(
        list(rates(small)["derivative"]), abs=1e-9
    )


def test_one_more_person():
    staff, oracle = {"turnaround": 1, "airframe": 1, "engine": 2}, Oracle(CLUB)
    table, base = mt.sensitivity(CLUB, staff=staff), oracle.optimum(staff)
    assert table["gain"]["staff.turnaround"] == pytest.approx(0.808017 - base, abs=1e-6)
    assert table["gain"]["staff.airframe"] == pytest.approx(0.815948 - base, abs=1e-6)
    engine = table.loc["staff.engine"]
    assert (engine["gain"], engine["step"], engine["wage"]) == (0, 2, 25)
    assert engine["step_gain"] == pytest.approx(oracle.optimum(staff | {"engine": 4}) - base)


def test_cross_training_values_specialties_not_yet_employed():
    problem = model("flying_club_cross_training")
    staff = {"turnaround": 2, "airframe": 1, "engine": 2}
    oracle, table = Oracle(problem), mt.sensitivity(problem, staff=staff)
    gain = oracle.optimum(staff | {"airframe_plus": 1}) - oracle.optimum(staff)
    assert table["gain"]["staff.airframe_plus"] == pytest.approx(gain, abs=1e-7)


def test_an_edited_result_is_refused():
    with pytest.raises(mt.InputError, match="duals"):
        mt.sensitivity(mt.solve(CLUB, edit=MODELS / "edits/profit.py"))
