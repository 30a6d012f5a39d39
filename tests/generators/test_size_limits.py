"""Each stated limit refuses, and the advice that comes with a refusal works."""

import re
from pathlib import Path
from unittest import mock

import pytest
from known_values import METHODS, model

import maintop_pyomo as mt
from maintop_pyomo import limits
from maintop_pyomo.generators import sizes
from maintop_pyomo.methods import inspection
from maintop_pyomo.reports.solve_views import inspection_view
from maintop_pyomo.watch import OutOfTime


@pytest.mark.parametrize(
    ("limit", "value", "name", "method"),
    [
        ("STATIONS_BEFORE_REDUCTION", 3, "flying_club", "auto"),
        ("STATIONS", 3, "flying_club", "auto"),
        ("STATES", 14, "flying_club", "auto"),
        ("STRATEGIES", 2, "flying_club", "auto"),
        ("STRUCTURES", 4, "flying_club", "auto"),
        ("STRUCTURES", 4, "flying_club_cross_training", "auto"),
        ("CREWS_PER_TASK", 1, "flying_club_cross_training", "policy-iteration"),
        ("DECISIONS_PER_STATE", 1, "flying_club", "sequential"),
        ("LP_NONZEROS", 100, "flying_club", "sequential"),
        ("LP_NONZEROS", 100, "flying_club", "concurrent"),
    ],
)
def test_a_lowered_limit_refuses(limit, value, name, method, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(mt.LimitError, match=r"past the limit.*large-fleet"):
        mt.solve(model(name), method)


@pytest.mark.parametrize("limit", ["DECISIONS_PER_STATE", "LP_NONZEROS"])
def test_auto_steers_round_the_limits_of_the_lp(limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 1)
    assert mt.solve(model("flying_club")).method == "policy-iteration"


@pytest.mark.parametrize("method", METHODS)
def test_the_max_states_that_a_refusal_names_fits(method, monkeypatch):
    monkeypatch.setattr(sizes, "available_memory", lambda: 500_000_000)
    problem = model("yfxx").with_values(max_states=0, machines=4)
    with pytest.raises(mt.LimitError, match="set max_states=") as refusal:
        mt.solve(problem, method)
    advised = int(re.search(r"max_states=(\d+)", str(refusal.value))[1])
    sets = mt.generate(problem.with_values(max_states=advised))
    assert sets.network.states == advised and sets.sizes.refusal(method) is None


def test_where_reduction_cannot_help_the_refusal_says_so(monkeypatch):
    monkeypatch.setattr(sizes, "available_memory", lambda: 500_000_000)
    with pytest.raises(mt.LimitError, match=r"memory is free.*max_states cannot help"):
        mt.solve(model("flying_club_formations").with_values(machines=80))


@pytest.mark.parametrize(
    ("name", "values", "said", "unsaid"),
    [
        ("yfxx", {"machines": 12, "budget": 480_000}, "would be far off", "set max_states"),
        ("yfxx", {"machines": 18, "budget": 900_000}, "structures are past", "--staff"),
        ("offshore_wind", {}, "No max_states", "set max_states"),
        ("flying_club_formations", {"machines": 900}, "no formations", "Solve with"),
    ],
)
def test_inspect_answers_at_any_size_and_suggests_only_what_works(name, values, said, unsaid):
    problem = model(name).with_values(max_states=0, **values)
    refusal = mt.inspect(problem)["refusal"]
    assert said in refusal and "--method large-fleet" in refusal and unsaid not in refusal
    with pytest.raises(mt.LimitError, match=said):
        mt.solve(problem)


def test_inspect_does_not_count_what_would_take_long(monkeypatch):
    monkeypatch.setattr(inspection._Patience, "check", mock.Mock(side_effect=OutOfTime))
    found = mt.inspect(model("yfxx"))
    assert (found["states"], found["structures"], found["refusal"]) == (455, None, None)
    assert "very many structures" in inspection_view(found).headline


def test_the_docs_state_the_limits_in_force():
    page = (Path(__file__).parents[2] / "docs/limits.md").read_text("utf-8")
    stated = re.findall(r"\| ([\d,]+) \| `(\w+)` \|", page)
    assert len(stated) >= 16
    assert stated == [(f"{getattr(limits, name):,}", name) for _, name in stated]
