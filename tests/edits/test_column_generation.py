"""Column generation against the LPs, the oracle and the simulation."""

import inspect

import numpy as np
import pyomo.environ as pyo
import pytest
from edit_cases import CASES, values_of
from edit_reference import CLUB, Reference, check
from known_values import model
from measure_edits import random_edit
from random_problems import random_problem

import maintop_pyomo as mt
from maintop_pyomo import watch
from maintop_pyomo.generators import sizes
from maintop_pyomo.markov.evaluation import chain_of, long_run
from maintop_pyomo.methods import options

COLUMNS, MODES = "column-generation", ("insight", "normal", "speed")
THREE, FOUR = CLUB.with_values(machines=3), {"generalist": 4}
LISTED = ("bounds_on_probabilities", "fixed_probabilities", "deactivated_balance")


def engine_cap(limit):
    def edit(block):
        block.cap = pyo.Constraint(expr=block.needing["engine"] <= limit)

    return edit


def solved(*arguments, **more):
    try:
        return mt.solve(*arguments, **more)
    except mt.InfeasibleError as error:
        return error.result


def assert_policy_gives_its_probabilities(result):
    solution = result._solution
    own, _ = long_run(chain_of(solution.policy), solution.probabilities)
    assert own == pytest.approx(solution.probabilities, abs=1e-7)
    assert own @ solution.policy.space.operating == pytest.approx(result.best.operating, abs=1e-7)


@pytest.mark.parametrize("seed", range(5, 19))
def test_random_models_and_edits_agree_with_the_separate_method(seed):
    """The seeds cover each mix of extensions, idling on and off, the modes and changed rates."""
    sets = mt.generate(random_problem(seed, most_states=40, most_structures=3), idling=seed % 2)
    if seed % 5 == 3:
        rates = sets.rates.copy()
        rates["rate"] *= np.random.default_rng(seed).uniform(0.5, 2, len(rates))
        sets = sets.with_tables(rates=rates)
    edit, unit = random_edit(sets, seed)
    truth, result = (
        solved(sets, "separate", edit=edit),
        solved(sets, COLUMNS, MODES[seed % 3], edit=edit),
    )
    assert result.status == truth.status != "stopped"
    if truth.status == "optimal":
        check(result, [outcome.objective for outcome in truth.outcomes], unit)
        if not sets.changed:
            assert_policy_gives_its_probabilities(result)


@pytest.mark.parametrize("name", [name for name in CASES if name not in LISTED])
def test_the_edits_that_the_lps_are_held_to(name):
    edit, _, unit = CASES[name]
    mode = MODES[list(CASES).index(name) % 3]
    check(mt.solve(CLUB, COLUMNS, mode, edit=edit), values_of(name), unit)


def test_the_yfxx_and_what_can_be_done_with_its_policy(tmp_path):
    problem = model("yfxx").with_values(max_states=2300)
    result = mt.solve(problem, staff={"generalist": 5}, edit=engine_cap(0.14), idling=True)
    assert result.method == COLUMNS and "the LP would be slow" in result.notes[0]
    assert result.best.objective == pytest.approx(1.34891631, abs=2e-8)
    assert result.tasks.loc["engine"].sum() == pytest.approx(0.14, abs=1e-9)
    assert_policy_gives_its_probabilities(result)
    state = result.policy.query("probability < 1").index[0]
    result.save(tmp_path)
    reopened = mt.load_result(tmp_path)
    assert reopened.dispatch(state).equals(result.dispatch(state))
    assert len(result.dispatch(state)) == 2 and reopened.duals.equals(result.duals)


def test_the_simulation_follows_the_mixed_policy():
    def edit(block):
        block.cap = pyo.Constraint(expr=block.at_least[2] <= 0.1)

    result = mt.solve(THREE, COLUMNS, staff=FOUR, edit=edit, idling=True)
    table = mt.simulate(result, operations=1_500, replications=6)
    estimate, half_width = table.attrs["operating"], table.attrs["half_width"]
    assert abs(estimate - result.best.operating) < 2 * half_width
    assert result.best.operating + 3 * half_width < 1.274631  # the value without the edit


def test_duals_and_reduced_costs_are_those_of_the_lp():
    def edit(block):
        block.over = pyo.Var(bounds=(0.01, 1))
        block.cap = pyo.Constraint(expr=block.busy["generalist"] <= 2.2 * block.mass + block.over)
        block.loose = pyo.Constraint(range(2), rule=lambda b, n: b.at_least[n + 1] >= 0.1)
        block.reward += 0.5 * block.mass - 2 * block.over

    ours, truth = (mt.solve(THREE, m, staff=FOUR, edit=edit) for m in (COLUMNS, "separate"))
    for table, listed in (("duals", "balance"), ("reduced_costs", "p")):
        expected = getattr(truth, table).sort_index().drop(index=listed)
        assert getattr(ours, table).sort_index().index.equals(expected.index)
        assert np.allclose(getattr(ours, table).sort_index(), expected, atol=1e-7)


def test_a_concave_reward():
    def edit(block):
        block.reward = block.at_least[3] - 20 * (block.operating - 1.27) ** 2

    result = mt.solve(THREE, COLUMNS, staff=FOUR, edit=edit)
    assert result.best.objective == pytest.approx(0.08004914, abs=2e-8)


def test_a_square_that_can_be_made_nothing():
    """The reward has no slope there, from which to judge what slack should cost."""

    def edit(block):
        block.reward = -((block.operating - 1.2) ** 2)

    result = mt.solve(THREE, COLUMNS, staff=FOUR, edit=edit, idling=True)
    assert result.best.operating == pytest.approx(1.2, abs=1e-4)
    assert result.best.objective == pytest.approx(0, abs=1e-8)


def test_closed_classes_are_mixed_and_reported():
    def edit(block):  # convex in the machines operating, so all or nothing is best
        block.cap = pyo.Constraint(expr=block.operating <= 0.6)
        block.reward = block.at_least[3]

    result = mt.solve(THREE, COLUMNS, staff=FOUR, edit=edit, idling=True)
    lp = Reference(THREE, FOUR, idling=True)
    check(result, [lp.best(lp.at_least(3), [(lp.operating, 0.6)])])
    assert_policy_gives_its_probabilities(result)
    classes = long_run(chain_of(result._solution.policy), result._solution.probabilities)[1]
    assert (classes > 1) == any("closed classes" in note for note in result.notes)


def test_a_fleet_that_rests_does_so_where_it_often_comes():
    """Any state with nothing operating would do for the master, even one that is never reached."""

    def edit(block):
        block.cap = pyo.Constraint(expr=block.busy["generalist"] <= 2)

    result = mt.solve(model("yfxx"), COLUMNS, staff={"generalist": 5}, edit=edit, idling=True)
    assert not any("closed classes" in note for note in result.notes)
    assert result.policy["probability"].min() > 1e-4
    assert_policy_gives_its_probabilities(result)


def test_a_task_that_is_never_done_strands_the_fleet():
    result = mt.solve(CLUB, COLUMNS, edit=lambda block: block.forbid("engine"), idling=True)
    assert result.best.operating == pytest.approx(0, abs=1e-9)
    assert result.tasks.loc["engine", "waiting"] == pytest.approx(2)


def test_an_optimum_of_nothing_under_a_large_reward():
    def edit(block):
        block.forbid("engine")
        block.reward = 1e4 * block.operating

    assert mt.solve(THREE, COLUMNS, staff=FOUR, edit=edit, idling=True).status == "optimal"


def test_a_conflict_is_named_as_the_lp_names_it():
    def edit(block):
        block.spare = pyo.Var(bounds=(0, 0.01))
        block.loose = pyo.Constraint(expr=block.at_least[1] >= 0.1)
        block.floor = pyo.Constraint(
            range(3), rule=lambda b, n: b.operating + b.spare >= (0.1, 0.8, 0.2)[n]
        )
        block.forbid("engine", when=lambda state: state.operating > 0)

    messages = []
    for method in (COLUMNS, "separate"):
        with pytest.raises(mt.InfeasibleError) as raised:
            mt.solve(CLUB, method, staff={"generalist": 3}, edit=edit, idling=True)
        messages.append(set(str(raised.value).partition("generalist: ")[2].split("), ")))
    line = inspect.getsourcelines(edit)[1] + 6
    assert {name.rstrip(")") for name in messages[0]} == {name.rstrip(")") for name in messages[1]}
    assert {name.split(" (")[0] for name in messages[0]} == {
        "forbid",
        "floor[1]",
        "the bounds on spare",
    }
    assert any(name.startswith("forbid") and f"line {line}" in name for name in messages[0])


def test_an_unbounded_reward():
    def edit(block):
        block.x = pyo.Var()
        block.reward += block.x

    with pytest.raises(mt.InputError, match="unbounded; bound or constrain x"):
        mt.solve(CLUB, COLUMNS, edit=edit)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("block.p[1, 1].fix(0)", "has no p; the sequential, concurrent and separate"),
        ("list(block.assignments)", "has no assignments"),
        ("block.del_component('balance')", "has no balance"),
        ("del block.balance", "has no balance"),
        ("block.balance = pyo.Constraint(expr=block.operating >= 0)", "has no balance"),
        ("block.find_component('outflow')", "has no outflow"),
        ("block.reward = sum(block.probability.values())", r"at most 100 states.*expectation"),
        ("block.on = pyo.Var(within=pyo.Binary)", "integer.*the sequential and separate"),
    ],
)
def test_what_needs_an_lp_is_refused_before_any_pricing(line, cause, tmp_path, monkeypatch):
    monkeypatch.setattr("maintop_pyomo.methods.column_generation.structures.pricing_for", None)
    (file := tmp_path / "mine.py").write_text(
        f"import pyomo.environ as pyo\ndef edit(block):\n  if block.cost > 170_000:\n    {line}\n"
    )
    with pytest.raises(mt.InputError, match=f"mine.py, line 4: .*{cause}"):
        mt.solve(model("yfxx"), COLUMNS, edit=file)


def test_auto_leaves_such_an_edit_to_the_lp_if_that_fits(monkeypatch):
    monkeypatch.setattr(options, "_QUICK_STATES", 1)
    result = mt.solve(CLUB, edit=CASES["fixed_probabilities"][0])
    assert result.method == "sequential" and "has no assignments" in result.notes[0]
    check(result, values_of("fixed_probabilities"))
    monkeypatch.setattr(sizes, "available_memory", lambda: 900_000_000)
    with pytest.raises(mt.InputError, match=r"has no assignments.*An LP is no way out"):
        mt.solve(model("yfxx").with_values(max_states=40_000), edit=CASES["fixed_probabilities"][0])


def test_a_stop_at_any_moment_leaves_true_bounds(monkeypatch):
    edit, calls, last = engine_cap(0.39), [0], [float("inf")]
    truth = mt.solve(CLUB, "separate", edit=edit, idling=True).structures["objective"]

    def stop(self):
        calls[0] += 1
        if calls[0] > last[0]:
            raise (watch.OutOfTime, KeyboardInterrupt)[last[0] % 2]

    monkeypatch.setattr(watch.Watch, "check", stop)
    mt.solve(CLUB, COLUMNS, edit=edit, idling=True)
    headlines, total = [], calls[0]
    for moment in range(total // 4, total - 20, total // 14):
        calls[0], last[0] = 0, moment
        try:
            result = mt.solve(CLUB, COLUMNS, edit=edit, idling=True, time_limit=1e6)
        except mt.Interrupted as stopped:
            result = stopped.result
        table = result.structures
        assert result.status in ("stopped", "interrupted")
        assert not (table["upper_bound"] < truth - 1e-9).any()
        assert not (table["lower_bound"] > truth + 1e-9).any()
        headlines.append(result.headline())
    assert len(set(headlines)) > 3 and not any("machines operating" in h for h in headlines)


def test_studies_carry_an_edit():
    edit, budgets = engine_cap(0.39), [70, 100]
    ours, truth = (
        mt.frontier(CLUB, budgets, method=m, edit=edit, idling=True) for m in (COLUMNS, "separate")
    )
    assert list(ours["objective"]) == pytest.approx(list(truth["objective"]), abs=1e-7)
    least = mt.least_budget(CLUB, 4.9, method=COLUMNS, edit=edit)
    assert least["objective"][0] == pytest.approx(0.84077100, abs=1e-7)


def test_inspect_estimates_its_memory():
    memory = mt.inspect(model("yfxx").with_values(max_states=0))["memory"]
    assert memory["policy-iteration"] < memory[COLUMNS] < 2 * memory["policy-iteration"]


def light_work(block):
    @block.Constraint(block.specialties)
    def workload(block, y):
        return block.busy[y] <= 0.2 * block.headcount[y]


def test_auto_answers_where_nearly_closed_classes_defeat_the_lp():
    problem, staff = mt.random_problem(23, 3, 3, spread=1000), {"s1": 3, "s2": 2, "s3": 1}
    result = mt.solve(problem, edit=light_work, idling=True, staff=staff)
    separate = mt.solve(problem, "separate", edit=light_work, idling=True, staff=staff)
    assert result.best.objective == pytest.approx(separate.best.objective, abs=1e-7)


def test_a_trace_takes_idling():
    table = mt.trace(mt.example("flying_club"), "speed", edit=light_work, idling=True)
    assert table.attrs["status"] == "optimal"
