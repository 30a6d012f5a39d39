"""Dotted keys, from ``--set`` and from ``with_values``."""

from pathlib import Path

import pytest

from maintop_pyomo.errors import InputError
from maintop_pyomo.files.formats import load
from maintop_pyomo.problem.overrides import parse_settings

MODELS = Path(__file__).parents[2] / "models"
CLUB = load(MODELS / "flying_club.toml")


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("key=4", 4),
        ("key = 0.6", 0.6),
        ("key=.6", 0.6),
        ("key=6.", 6.0),
        ("key=1e18", 1e18),
        ("key=180_000", 180_000),
        ("key=true", True),
        ("key=False", False),
        ("key=day", "day"),
        ("key=a=b", "a=b"),
        ('key=["a", "b"]', ["a", "b"]),
        ("key=1\nother=2", "1\nother=2"),
        ("name=1991", "1991"),
    ],
)
def test_values_of_settings(setting, value):
    (parsed,) = parse_settings([setting]).values()
    assert (parsed, type(parsed)) == (value, type(value))


@pytest.mark.parametrize("setting", ["budget", "=4"])
def test_setting_needs_a_key_and_a_value(setting):
    with pytest.raises(InputError, match="expected KEY=VALUE"):
        parse_settings([setting])


def test_copy_changes_only_what_is_named():
    expected = CLUB.to_dict() | {"machines": 4}
    expected["tasks"]["engine"]["rate"] = 0.6
    assert CLUB.with_values({"tasks.engine.rate": 0.6}, machines=4).to_dict() == expected
    assert (CLUB.machines, CLUB.tasks["engine"].rate) == (2, 0.5)


def test_mean_time_replaces_rate():
    changes = {"tasks.engine.mean_time": 4, "tasks.engine.mean_time_between_failures": 10}
    engine = CLUB.with_values(changes).tasks["engine"]
    assert (engine.rate, engine.completion_rate, engine.malfunction_rate) == (None, 0.25, 0.1)


def test_formations_go_by_position():
    problem = load(MODELS / "flying_club_formations.toml", {"operation.formations.1.rate": 2})
    assert [group.rate for group in problem.groups] == [0.5, 2]
    with pytest.raises(InputError, match="has positions 0 to 1"):
        problem.with_values({"operation.formations.2.rate": 1})


def test_names_may_hold_dots_or_look_like_keys():
    names = ["no. 1", "rate", "mean_time"]
    problem = CLUB.with_values(
        tasks={name: {"rate": 1} for name in names},
        specialties={"Mr. X": {"cost": 1, "tasks": names}},
    ).with_values(
        {"tasks.no. 1.rate": 2, "tasks.rate": {"rate": 3}, "specialties.Mr. X.rates.no. 1": 4}
    )
    assert [task.rate for task in problem.tasks.values()] == [2, 3, 1]
    assert problem.specialties["Mr. X"].rates == {"no. 1": 4}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tasks.engin.rate": 1}, "override tasks.engin.rate: tasks has no 'engin'; did you mean"),
        ({"budget.max": 1}, "override budget.max: budget is a single value"),
        ({"budget": -1}, "override budget: budget: must be greater"),
        ({"machines": 1}, r"line 9 \(after overriding machines\): operation.formations.1.size"),
    ],
)
def test_fault_is_traced_to_the_override(changes, message):
    with pytest.raises(InputError, match=message):
        load(MODELS / "flying_club_formations.toml", changes)


def test_override_reaches_into_a_csv_table():
    changes = {"tasks.engine.rate": 0.6}
    assert load(MODELS / "flying_club_tables/flying_club.toml", changes) == CLUB.with_values(
        changes
    )
