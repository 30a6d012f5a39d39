"""One edit gives one answer, whatever the method, mode and solver."""

import numpy as np
import pyomo.environ as pyo
import pytest
from edit_cases import CASES, overtime, values_of
from edit_reference import CLUB, METHODS, MODELS, SOLVERS, Reference, check, expected
from random_problems import random_problem

import maintop_pyomo as mt

WAYS = [
    {"method": "separate"},
    *({"method": "concurrent", "mode": mode} for mode in ("normal", "speed", "insight")),
    *(
        {"method": "sequential", "mode": mode, **variant}
        for mode in ("normal", "speed", "insight")
        for variant in ({"exclusion": "bounds"}, {"exclusion": "row"}, {"plain": True})
    ),
]
ON_OTHER_SOLVERS = (
    "cap_without_mass", "cheapest_that_will_do", "overtime", "range_with_a_tie", "tiny_reward",
    "head_counts_alone", "loose_variable_in_an_infeasible_structure",
)  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_every_method_and_mode(name):
    edit, _, unit = CASES[name]
    # Each sequential mode and each form of 2.30 once, paired differently from case to case.
    turn = list(CASES).index(name)
    for way in (*WAYS[:4], *(WAYS[4 + 3 * mode + (mode + turn) % 3] for mode in range(3))):
        check(mt.solve(CLUB, edit=edit, **way), values_of(name), unit)


@pytest.mark.parametrize("solver", [*SOLVERS[1:], "highs-ipm", "highs-primal"])
@pytest.mark.parametrize("name", ON_OTHER_SOLVERS)
def test_other_solvers(name, solver):
    edit, _, unit = CASES[name]
    for method in ("concurrent", ("separate", "sequential")[ON_OTHER_SOLVERS.index(name) % 2]):
        check(mt.solve(CLUB, method, "insight", edit=edit, solver=solver), values_of(name), unit)


@pytest.mark.parametrize("solver", SOLVERS[1:])
def test_exclusion_row_on_other_solvers(solver):
    result = mt.solve(CLUB, "sequential", edit=overtime, solver=solver, exclusion="row")
    check(result, values_of("overtime"))


def test_an_interior_point_between_tied_structures_is_not_reported_as_a_blend():
    result = mt.solve(
        CLUB,
        "concurrent",
        "speed",
        edit=CASES["range_with_a_tie"][0],
        solver="highs-ipm",
        solver_options={"run_crossover": "off", "presolve": "off"},
    )
    assert result.best.number == 1
    assert result.best.operating == pytest.approx(0.805, abs=1e-7)
    assert result.reduced_costs.loc["p", "value"].sum() == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name][2] in (1, 100)][:-1])
def test_the_concurrent_model_solved_directly_never_blends(name):
    edit, _, unit = CASES[name]
    model = mt.concurrent_model(mt.generate(CLUB), edit)
    assert pyo.check_optimal_termination(pyo.SolverFactory("highs").solve(model))
    shares = [pyo.value(block.mass) for block in model.structure.values()]
    assert sorted(shares) == pytest.approx([0, 0, 0, 0, 1], abs=1e-7)
    top = max(value for value in values_of(name) if value is not None)
    assert values_of(name)[np.argmax(shares)] == pytest.approx(top, abs=1e-9)
    assert pyo.value(model.objective) == pytest.approx(top, rel=1e-7, abs=1e-7 * unit)


def test_mutable_parameters_stay_mutable_in_the_concurrent_model():
    def edit(block):
        block.ceiling = pyo.Param(initialize=0, mutable=True)
        block.bonus = pyo.Param(initialize=0, mutable=True)
        block.tip = pyo.Var(bounds=(0, block.bonus))
        block.limit = pyo.Constraint(expr=block.operating <= block.ceiling)
        block.reward += block.tip + block.bonus

    model = mt.concurrent_model(mt.generate(CLUB), edit)
    for block in model.structure.values():
        block.ceiling, block.bonus = 0.835, 2
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.objective) == pytest.approx(4.835, abs=1e-7)


def test_a_reward_built_by_thousands_of_assignments():
    def edit(block):
        for _ in range(2000):
            block.reward = block.reward + 0.001 * block.operating
            block.reward -= 0.0005 * block.operating

    result = mt.solve(CLUB, staff={"generalist": 3}, edit=edit)
    check(result, [2 * Reference(CLUB, {"generalist": 3}).best()])


def test_one_balance_row_deactivated():
    def edit(block):
        block.balance[1].deactivate()

    def value(r):
        r.balance = r.balance[1:]
        return r.best()

    for way in WAYS:
        result = mt.solve(CLUB, edit=edit, **way)
        check(result, expected(CLUB, value))
        assert any("changes the balance equations" in note for note in result.notes)


def test_the_sequential_method_keeps_its_warm_start():
    def edit(block):
        block.reward -= 0.1 * sum(block.busy.values())
        block.floor = pyo.Constraint(expr=block.at_least[1] >= 0.5)

    problem = mt.load(MODELS / "yfxx.toml").with_values(max_states=220)
    cold, warm, fast = (
        mt.solve(problem, method, mode, edit=edit)
        for method, mode in (("separate", None), ("sequential", "insight"), ("sequential", "speed"))
    )
    for result in (warm, fast):
        check(result, [outcome.objective for outcome in cold.outcomes])
    assert warm.best.iterations < cold.best.iterations / 2
    assert fast.iterations < cold.iterations / 4
    assert "bounded" in {outcome.status for outcome in fast.outcomes}


@pytest.mark.parametrize("seed", range(20))
def test_random_problems_with_extensions(seed):
    problem, draw = random_problem(seed, most_states=40), np.random.default_rng(seed)
    idling = seed % 3 == 0
    references = expected(problem, lambda r: r, idling)
    wages = {y: draw.uniform(0, 0.1) for y in problem.specialties}
    task = draw.choice(list(problem.tasks))
    # Halfway along what one structure can reach, so that the floor tends to bind or to rule out.
    one = references[draw.integers(len(references))]
    ready = one.at_least(problem.machines)
    floor = (one.best(ready) - one.best(-ready)) / 2 - 1e-4

    def edit(block):
        block.over = pyo.Var(bounds=(0.01, 5))
        block.floor = pyo.Constraint(expr=block.at_least[problem.machines] >= floor)

        @block.Constraint(block.specialties)
        def workload(block, y):
            return block.busy[y] <= 0.3 * block.headcount[y] + block.over

        block.reward -= sum(wage * block.busy[y] for y, wage in wages.items())
        block.reward -= 0.05 * block.in_work[task] + 0.2 * block.over + 0.001 * block.cost

    def value(r):
        reward = r.operating - sum(wage * r.people(y) for y, wage in wages.items())
        reward = reward - 0.05 * r.crews(task) - 0.001 * r.cost
        limits = [(np.r_[r.people(y), -1], 0.3 * n) for y, n in r.staff.items()]
        limits.append((-r.at_least(problem.machines), -floor))
        return r.best(np.r_[reward, -0.2], limits, [(0.01, 5)])

    values = list(map(value, references))
    for way in (WAYS[0], WAYS[3], WAYS[4 + seed % 6], WAYS[10 + seed % 3]):
        check(mt.solve(problem, edit=edit, idling=idling, **way), values)


@pytest.mark.parametrize("method", METHODS)
def test_an_assistants_time_can_be_capped(method):
    problem = mt.load(MODELS / "flying_club_cross_training.toml")
    helpers = ("airframe_plus", "airframe_plus_plus")

    def edit(block):
        helping = sum(block.cross_training.assist[y, "engine"] for y in helpers)
        leading = sum(block.cross_training.lead[y, "turnaround"] for y in helpers)
        block.helping = pyo.Constraint(expr=helping + leading <= 0.29)

    def value(r):
        time = sum(r.people(y, m) for y in helpers for m in ("engine", "turnaround"))
        return r.best(at_most=[(time, 0.29)])

    values = expected(problem, value)
    assert values != pytest.approx(expected(problem, Reference.best))
    check(mt.solve(problem, method, "insight", edit=edit), values)


@pytest.mark.parametrize("method", METHODS)
def test_waiting_for_a_companion_can_be_priced(method):
    problem = mt.load(MODELS / "flying_club_formations.toml")

    def edit(block):
        block.reward = block.formations.operations[2] - 0.1 * block.formations.waiting

    def value(r):
        pairs = np.array([outside[1] for (outside, _), _ in r.columns])
        return r.best(0.5 * (pairs // 2) - 0.1 * (pairs % 2))

    check(mt.solve(problem, method, "insight", edit=edit), expected(problem, value))


def test_one_edit_on_every_extension_at_once():
    problem = random_problem(8, most_states=40)
    (helped,) = problem.specialties["helper"].assists
    assert any(task.stops_operation for task in problem.tasks.values())

    def edit(block):
        groups, crews = block.formations, block.cross_training
        block.reward = groups.operations[groups.sizes.last()]
        block.reward -= 0.02 * groups.waiting
        crews.seldom = pyo.Constraint(expr=crews.assist["helper", helped] <= 0.01)

    def value(r, most=0.01):
        size, _, rate = r.oracle.groups[-1]
        groups, spare = np.divmod([outside[-1] for (outside, _), _ in r.columns], size)
        reward = float(r.oracle.end_rate(size, rate)) * groups - 0.02 * spare
        return r.best(reward, [(r.people("helper", helped), most)])

    references = expected(problem, lambda r: r, idling=True)
    values = list(map(value, references))
    assert values != pytest.approx([value(r, most=99) for r in references])
    for method in METHODS:
        check(mt.solve(problem, method, "insight", edit=edit, idling=True), values)
