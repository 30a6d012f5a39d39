"""Policy iteration where its usual ways give out: heavy traffic, and large cross-trained staffs."""

import numpy as np
import pytest
from known_values import model
from oracle import Oracle
from pytest import approx

import maintop_pyomo as mt
from maintop_pyomo.markov import chain, compiled, krylov

MIXED = {"turnaround": 2, "airframe": 1, "engine": 2, "airframe_plus": 1, "airframe_plus_plus": 2}


@pytest.fixture
def no_factoring(monkeypatch):
    def factor(matrix):
        raise AssertionError("the chain was factored")

    monkeypatch.setattr(chain, "factor", factor)


def test_heavy_traffic_is_solved_without_factors(no_factoring):
    problem = model("flying_club").with_values(machines=24)
    staff = {"turnaround": 1, "airframe": 1, "engine": 2}
    result = mt.solve(problem, "policy-iteration", staff=staff)
    assert result.status == "optimal"
    assert result.best.upper_bound - result.best.lower_bound <= 1e-8
    # Operations begin as often as they end, and the one airframe mechanic hardly rests.
    assert result.best.operating == approx(result.tasks.loc["turnaround", "in_work"] / 0.5)
    assert result.utilisation.loc["airframe", "utilisation"] == approx(1, abs=1e-2)


@pytest.mark.parametrize("name", ["flying_club_formations", "flying_club_cross_training"])
def test_bicgstab_alone_gives_the_values_of_the_lp(name, monkeypatch, request):
    problem = model(name).with_values(machines=5)
    exact = mt.solve(problem, "separate").structures["operating"]
    request.getfixturevalue("no_factoring")
    monkeypatch.setattr(chain, "_MOST_SMALL_STATES", 0)
    monkeypatch.setattr(chain, "gmres", lambda apply, target, *_, **__: (0 * target, False))
    found = mt.solve(problem, "policy-iteration", "insight").structures["operating"]
    assert list(found) == approx(list(exact), abs=1e-7)


def test_factors_are_not_taken_without_the_memory(no_factoring, monkeypatch):
    monkeypatch.setattr(chain, "available_memory", lambda: 0)
    problem = mt.Problem(
        machines=110,
        budget=2,
        operation={"mean_time": 40},
        tasks={"a": {"rate": 1}, "b": {"rate": 2, "after": ["a"]}},
        specialties={name: {"cost": 1, "tasks": [name]} for name in "ab"},
    )
    assert mt.solve(problem, "policy-iteration").best.operating == approx(40, abs=1e-7)


def test_bicgstab_admits_failure():
    solution, finished = krylov.bicgstab(lambda x: x * [0, 1, 2], np.ones(3), 1e-10, steps=50)
    assert not finished and np.isfinite(solution).all()


def test_a_policy_that_cannot_be_evaluated_is_reported_with_true_bounds(monkeypatch):
    monkeypatch.setattr(chain.Chain, "settle", lambda self, outlook, *_: outlook)
    result = mt.solve(model("flying_club"), "policy-iteration", staff={"generalist": 3})
    assert (result.status, result.best.operating) == ("stopped", None)
    assert result.best.lower_bound <= 0.840862 <= result.best.upper_bound
    assert "did not converge" in result.notes[0]


@pytest.mark.parametrize("idling", [False, True])
def test_a_staff_of_every_kind_against_the_oracle(idling, monkeypatch):
    monkeypatch.setattr(compiled, "_MOST_SEARCHED_STATES", 4)
    problem = model("flying_club_cross_training").with_values(machines=3)
    result = mt.solve(problem, "policy-iteration", staff=MIXED, idling=idling)
    assert result.best.operating == approx(Oracle(problem).optimum(MIXED, idling), abs=1e-7)


def test_a_staff_of_every_kind_against_the_lp_where_work_waits():
    problem = model("flying_club_cross_training").with_values(machines=6)
    found, exact = (mt.solve(problem, m, staff=MIXED) for m in ("policy-iteration", "separate"))
    assert found.best.operating == approx(exact.best.operating, abs=1e-7)
