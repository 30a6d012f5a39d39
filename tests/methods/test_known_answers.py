"""The thesis's examples and published queueing cases, in every method and mode."""

import random
from itertools import product
from math import prod

import pytest
from known_values import (
    CLUB,
    CLUB_FORMATIONS,
    CLUB_REDUCED_SORTIE_RATES,
    CLUB_STAFFS,
    CROSS_TRAINING,
    METHODS,
    MODES,
    YFXX,
    assert_agrees,
    headcounts,
    model,
)
from oracle import Oracle
from pytest import approx

import maintop_pyomo as mt

every_method = pytest.mark.parametrize("method", METHODS)
every_mode = pytest.mark.parametrize("mode", MODES)
SIX_DECIMALS = {"tolerance": 1e-6, "slack": 1e-6}


def named(problem, staffs, values):
    staffs = [zip(problem.specialties, staff, strict=True) for staff in staffs]
    return [({y: n for y, n in s if n}, value) for s, value in zip(staffs, values, strict=True)]


CASES = {
    "flying_club": (CLUB_STAFFS, CLUB),
    "flying_club_formations": (CLUB_STAFFS, CLUB_FORMATIONS),
    "flying_club_cross_training": (CROSS_TRAINING, CROSS_TRAINING.values()),
}


@pytest.mark.parametrize("name", CASES)
def test_the_oracle_itself_gives_the_known_values(name):
    for staff, value in named(model(name), *CASES[name]):
        assert Oracle(model(name)).optimum(staff) == approx(value, abs=1e-6)


@every_method
@every_mode
@pytest.mark.parametrize("name", CASES)
def test_the_flying_club(name, method, mode):
    result = mt.solve(model(name), method, mode)
    assert_agrees(result, named(model(name), *CASES[name]), **SIX_DECIMALS)
    assert result.best.sortie_rate == approx(6 * result.best.operating)


@every_method
def test_table_4_3(method):
    rates = mt.solve(model("flying_club_formations"), method, "insight").structures["sortie_rate"]
    # The thesis prints 3.920 for structure 3, with the same ranks.
    assert list(rates) == approx([3.989, 3.984, 3.829, 3.956, 4.093], abs=1e-3)
    assert list(rates.rank(ascending=False)) == [2, 3, 5, 4, 1]


@every_method
@every_mode
def test_the_reduced_flying_club(method, mode):
    problem = model("flying_club").with_values(max_states=10)
    result = mt.solve(problem, method, mode)
    truth = named(problem, CLUB_STAFFS, [rate / 6 for rate in CLUB_REDUCED_SORTIE_RATES])
    assert_agrees(result, truth, tolerance=1e-4 / 6, slack=1e-4 / 6)
    assert result.reduction["full_states"] == 15 and "approximate" in result.headline()


@every_method
@every_mode
def test_the_near_tie_of_four_machines(method, mode):
    problem = model("flying_club").with_values(machines=4, budget=200)
    result = mt.solve(problem, method, mode)
    assert (result.states, len(result.outcomes)) == (70, 8)
    assert headcounts(problem, result.best.staff) == (4, 3, 4, 0, 0)
    assert result.best.operating == approx(1.726629, abs=1e-6)
    second = next(o for o in result.outcomes if o.staff == {"generalist": 6})
    assert second.upper_bound >= 1.726582
    if mode != "speed":
        assert second.operating == approx(1.726583, abs=1e-6)


@every_method
def test_a_named_staff_is_judged_whatever_it_costs(method):
    problem = model("flying_club").with_values(machines=3)
    (outcome,) = mt.solve(problem, method, staff={"generalist": 4}).outcomes
    assert (outcome.cost, outcome.operating) == (132, approx(1.274631, abs=1e-6))


@every_method
@every_mode
def test_the_reduced_yfxx(method, mode):
    result = mt.solve(model("yfxx"), method, mode)
    assert_agrees(result, [(staff, value) for staff, _, value in YFXX], **SIX_DECIMALS)
    assert (result.best.staff, result.best.sortie_rate) == (YFXX[-1][0], approx(6.756, abs=1e-3))


def test_the_unreduced_yfxx():
    result = mt.solve(model("yfxx").with_values(max_states=0), mode="speed")
    assert (result.method, result.states, result.reduction) == ("policy-iteration", 374_660, None)
    assert result.best.staff == {"generalist": 5}
    assert result.best.operating == approx(1.348943, abs=1e-6)
    assert result.best.upper_bound - result.best.lower_bound <= 1e-8


def test_the_wind_farm():
    best = mt.solve(model("wind_farm"), mode="speed").best
    assert best.staff == {"first_line": 4, "heavy_repair": 3}
    assert best.operating == approx(39.696077, abs=1e-6)


def series(machines, operation, stages):
    """Always-needed tasks in series, each a mean time and a number of people."""
    names = [f"t{m}" for m in range(len(stages))]
    problem = mt.Problem(
        machines=machines,
        budget=0,
        operation={"mean_time": operation},
        tasks={
            name: {"mean_time": stages[m][0], "after": names[:m]} for m, name in enumerate(names)
        },
        specialties={name: {"cost": 1, "tasks": [name]} for name in names},
    )
    return problem, {name: people for name, (_, people) in zip(names, stages, strict=True)}


def machines_at_tasks(result):
    needing = result.tasks.sum(axis=1)  # which counts those still at earlier tasks
    return list(needing - needing.shift(fill_value=0))


def product_form(machines, operation, stages):
    """Gordon and Newell: the mean number operating, then at each task."""
    nodes, total, sums = [(operation, machines), *stages], 0, [0] * (len(stages) + 1)
    for counts in product(range(machines + 1), repeat=len(stages)):
        if (ready := machines - sum(counts)) >= 0:
            state = (ready, *counts)
            weight = prod(
                prod(time / min(k, people) for k in range(1, n + 1))
                for n, (time, people) in zip(state, nodes, strict=True)
            )
            total += weight
            sums = [before + weight * n for before, n in zip(sums, state, strict=True)]
    return [each / total for each in sums]


@every_method
def test_the_repairmen_tutorial_of_the_line_solver(method):
    problem, staff = series(3, 2, [(0.25, 2)])
    assert mt.solve(problem, method, staff=staff).best.operating == approx(2.6648, abs=1e-4)


@every_method
def test_example_8_4_of_bolch_and_others(method):
    problem, staff = series(3, 1, [(0.5, 2), (0.3, 1), (0.4, 1)])
    result = mt.solve(problem, method, staff=staff)
    found = [result.best.operating, *machines_at_tasks(result)]
    assert found == approx([1.217, 0.624, 0.473, 0.686], abs=1e-3)


@every_method
@pytest.mark.parametrize("seed", range(8))
def test_tasks_in_series_have_a_product_form(seed, method):
    draw = random.Random(seed)
    stages = [(draw.uniform(0.1, 3), draw.randint(1, 3)) for _ in range(draw.randint(1, 4))]
    case = draw.randint(1, 6), draw.uniform(0.5, 10), stages
    problem, staff = series(*case)
    result = mt.solve(problem, method, staff=staff)
    found = [result.best.operating, *machines_at_tasks(result)]
    assert found == approx(product_form(*case), abs=1e-7)


@every_method
@pytest.mark.parametrize(
    "case",
    [
        (120, 100, [(1, 1)]),
        (120, 1, [(1, 2)]),
        (120, 10_000, [(1, 3)]),
        (40, 30, [(1, 1), (2, 2)]),
        (40, 0.5, [(1, 1), (1.01, 1)]),
    ],
    ids=["critical", "overloaded", "light", "two critical", "two overloaded"],
)
def test_long_queues(case, method):
    problem, staff = series(*case)
    result = mt.solve(problem, method, staff=staff)
    exact = product_form(*case)
    assert result.best.operating == approx(exact[0], abs=1e-7)
    assert machines_at_tasks(result) == approx(exact[1:], abs=1e-6)
