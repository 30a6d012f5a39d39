"""A wrong problem is refused with its place and cause; a right one is frozen."""

import copy
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from maintop_pyomo import limits
from maintop_pyomo.errors import InputError, LimitError
from maintop_pyomo.files.formats import load
from maintop_pyomo.problem.parts import Task
from maintop_pyomo.problem.schema import Problem

MODELS = Path(__file__).parents[2] / "models"
CLUB = load(MODELS / "flying_club.toml")
COST_MODEL = {
    "training_cost_per_day": 200,
    "term_shares": [1, 0.4, 0.24, 0.24, 0.24],
    "term_pay": [15_000, 21_071, 21_071, 21_071, 21_071],
}
OPEN = {"base_cost": 5, "task_costs": {"turnaround": 1, "airframe": 2, "engine": 4}}


def formations(*pairs):
    return {"operation.formations": [{"size": size, "share": share} for size, share in pairs]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budgit": 1}, "budgit: unknown key; did you mean 'budget'?"),
        ({"operation.rat": 1}, "operation.rat: unknown key; did you mean 'rate'?"),
        ({"tasks.engine.crow": 1}, "tasks.engine.crow: unknown key; did you mean 'crew'?"),
        ({"specialties.repair.Cost": 1}, "repair.Cost: unknown key; did you mean 'cost'?"),
        (
            {"operation.formations": [{"size": 1, "shar": 1}]},
            "operation.formations.0.shar: unknown key; did you mean 'share'?",
        ),
        ({"tasks.engine.after": ["engine"]}, "engine.after: prerequisites form a cycle"),
        ({"tasks.engine.after": ["turnaround"]}, "turnaround after engine after turnaround"),
        (
            {"tasks.engine.after": ["airfame"]},
            "tasks.engine.after: no task is named 'airfame'; did you mean 'airframe'?",
        ),
        ({"tasks.engine.after": "airframe"}, "tasks.engine.after: must be a list"),
        ({"specialties.repair.tasks": ["radio"]}, "repair.tasks: no task is named 'radio'"),
        ({"specialties.repair.tasks": ["engine"] * 2}, "repair.tasks: 'engine' is listed twice"),
        ({"specialties.repair.tasks": []}, "specialties.repair: tasks is missing or empty"),
        ({"tasks.radio": {"rate": 1}}, "tasks.radio: no one can do this task"),
        ({"tasks.engine": {}}, "tasks.engine: rate or mean_time is missing"),
        ({"tasks.engine": {"rate": 1, "mean_time": 1}}, "engine: give rate or mean_time, not both"),
        ({"tasks.engine.rate": 0}, "tasks.engine.rate: must be greater than 0"),
        ({"tasks.engine.crew": 1.5}, "tasks.engine.crew: must be a whole number, not 1.5"),
        ({"tasks.turnaround.stops_operation": True}, "turnaround: stops_operation needs a failure"),
        ({"tasks": {}}, "tasks: is empty"),
        ({"specialties": {}}, "specialties: is missing"),
        ({"machines": 0}, "machines: must be greater than or equal to 1"),
        ({"machines": True}, "machines: must be a whole number, not True"),
        ({"budget": "100"}, "budget: must be a number, not '100'"),
        ({"format": 2}, "format: this release reads format 1, not 2"),
        ({"time_unit": "huor"}, "time_unit: unknown unit 'huor'; did you mean 'hour'?"),
        ({"name": "a\x1b[31m"}, "name: a name cannot hold control characters"),
        ({"operation": {}}, "operation: rate or mean_time is missing"),
        ({"operation.rate": 0}, "operation.rate: is 0 and no task has stops_operation"),
        (formations((3, 1)), "formations.0.size: a formation of 3 is larger than the fleet of 2"),
        (formations((1, 0.5), (1, 0.5)), "formations.1.size: size 1 is listed twice"),
        (formations((1, 0.5), (2, 0.4)), "formations: the shares add up to 0.9, not 1"),
        ({"specialties.airframe.assists": ["engine"]}, "assists: needs cross_training = true"),
        (
            {"cross_training": True, "specialties.engine.assists": ["airframe"]},
            "specialties.engine.assists: 'airframe' has a crew of 1",
        ),
        ({"specialties.engine.rates.airframe": 1}, "rates: 'airframe' is not under its tasks"),
        ({"open_specialties": OPEN}, "give [specialties] or [open_specialties], not both"),
        (
            {"specialties": {}, "open_specialties": {"base_cost": 1, "task_costs": {}}},
            "open_specialties.task_costs: the cost of 'engine' is missing",
        ),
        ({"specialties.repair.training_days": 90}, "training_days: needs a [cost_model] table"),
        ({"specialties.repair.bonus": 90}, "repair: bonus goes with training_days"),
        ({"cost_model": COST_MODEL}, "cost_model: is unused"),
        (
            {"cost_model": COST_MODEL, "specialties.repair.training_days": 1460},
            "training_days: must be shorter than the first term of 1460 days",
        ),
    ],
)
def test_fault_names_its_place_and_cause(changes, message):
    with pytest.raises(InputError) as caught:
        CLUB.with_values(changes)
    assert message in str(caught.value)


@pytest.mark.parametrize("value", [-1, math.nan, math.inf, -math.inf, 1e-200, 10**400, "1", True])
@pytest.mark.parametrize(
    "key",
    [
        "budget",
        "operation.rate",
        "tasks.engine.rate",
        "tasks.engine.mean_time",
        "tasks.engine.failure_rate",
        "specialties.engine.cost",
        "specialties.engine.rates.engine",
    ],
)
def test_numbers_are_finite_and_not_negative(key, value):
    with pytest.raises(InputError, match=f"^{key}: "):
        CLUB.with_values({key: value})


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"machines": 10**9}, "machines"),
        ({"machines": 10**30}, "machines"),
        ({"tasks.engine.crew": limits.CREW + 1}, "tasks.engine.crew"),
        ({"tasks": {f"t{i}": {"rate": 1} for i in range(limits.TASKS + 1)}}, "tasks"),
        ({"specialties": {f"s{i}": {} for i in range(limits.SPECIALTIES + 1)}}, "specialties"),
        (
            {
                "tasks": {f"t{i}": {"rate": 1} for i in range(limits.OPEN_SPECIALTY_TASKS + 1)},
                "open_specialties": OPEN,
            },
            "open_specialties",
        ),
    ],
)
def test_limits(changes, place):
    with pytest.raises(LimitError, match=f"^{place}: .*past the limit"):
        CLUB.with_values(changes)


def test_all_faults_are_listed_and_survive_pickling():
    with pytest.raises(InputError) as caught:
        CLUB.with_values(machines=0, budget=-1)
    lines = str(pickle.loads(pickle.dumps(caught.value))).splitlines()
    assert [line.split(":")[0] for line in lines] == ["machines", "budget"]


def test_a_part_built_alone_is_checked():
    with pytest.raises(InputError, match="did you mean 'rate'"):
        Task(rat=1)


def test_problem_is_frozen_throughout():
    with pytest.raises(ValueError, match="frozen"):
        CLUB.budget = 1
    with pytest.raises(ValueError, match="frozen"):
        CLUB.tasks["engine"].rate = 1
    with pytest.raises(TypeError, match="with_values"):
        del CLUB.tasks["engine"]
    with pytest.raises(TypeError, match="with_values"):
        CLUB.specialties["engine"].rates["engine"] = 1
    assert CLUB.tasks["turnaround"].after == ("airframe", "engine")


def test_problem_does_not_share_its_input():
    data = CLUB.to_dict()
    problem = Problem(**data)
    data["tasks"]["turnaround"]["after"].clear()
    data["specialties"].clear()
    assert problem == CLUB


def test_copies_are_equal_and_hash_alike():
    assert len({CLUB, pickle.loads(pickle.dumps(CLUB)), copy.deepcopy(CLUB)}) == 1


def test_numpy_values_become_plain():
    problem = CLUB.with_values(
        machines=np.int64(4), budget=np.float32(50), cross_training=np.bool_(True)
    )
    values = [problem.machines, problem.budget, problem.cross_training]
    assert values == [4, 50, True]
    assert list(map(type, values)) == [int, float, bool]


def test_mean_times_give_rates():
    task = Task(mean_time=4, mean_time_between_failures=10)
    assert (task.completion_rate, task.malfunction_rate, task.always_needed) == (0.25, 0.1, False)
    assert Task(rate=1, failure_rate=0).always_needed


def test_groups_are_sorted_and_take_the_usual_rate():
    listed = [{"size": 3, "share": 0.25, "mean_time": 4}, {"size": 1, "share": 0.75}]
    listed.append({"size": 2, "share": 0})
    problem = CLUB.with_values({"machines": 3, "operation.formations": listed})
    assert problem.groups == ((1, 0.75, 0.5), (3, 0.25, 0.25))
    assert CLUB.groups == ((1, 1, 0.5),)


@pytest.mark.parametrize(
    ("days", "bonus", "cost"),
    [(90, None, 20_934), (100, 5_000, 21_637), (180, 10_000, 24_799), (360, 15_000, 32_924)],
)
def test_cost_model_gives_table_3_2(days, bonus, cost):
    trained = {"specialties.repair.training_days": days, "specialties.repair.bonus": bonus}
    problem = CLUB.with_values(trained, cost_model=COST_MODEL)
    assert problem.cost_of("repair") == pytest.approx(cost, abs=1)


def test_open_specialty_costs_the_base_plus_its_tasks():
    problem = CLUB.with_values(specialties={}, open_specialties=OPEN)
    assert problem.cost_of("turnaround+engine") == 10
    assert problem.specialty("turnaround+engine").tasks == ("turnaround", "engine")
