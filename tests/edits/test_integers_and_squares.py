"""Edits with integer variables or a concave quadratic reward, against enumeration."""

from itertools import product

import pyomo.environ as pyo
import pytest
from edit_reference import CLUB, MODELS, SOLVERS, Reference, check, expected, from_file
from pytest import approx
from scipy.optimize import minimize_scalar

import maintop_pyomo as mt

THREE, STAFF, FOUR = CLUB.with_values(machines=3), {"generalist": 3}, {"generalist": 4}
DETERMINISTIC = MODELS / "edits" / "deterministic_policy.py"
EVERY_SOLVER = pytest.mark.parametrize("solver", [*SOLVERS, "scip_direct"])


def capped(block):
    block.cap = pyo.Constraint(expr=block.needing["engine"] <= 0.39)


def steady(block):
    block.reward = block.at_least[3] - 20 * (block.operating - 1.27) ** 2


@EVERY_SOLVER
@pytest.mark.parametrize("method", ["sequential", "separate"])
def test_right_values(method, solver):
    mixed, pure, near = (
        mt.solve(problem, method, staff=staff, edit=edit, solver=solver)
        for problem, staff, edit in (
            (CLUB, STAFF, capped),
            (CLUB, STAFF, DETERMINISTIC),
            (THREE, FOUR, steady),
        )
    )
    values = [result.best.objective for result in (mixed, pure, near)]
    assert values == approx([0.84077100, 0.84030865, 0.08004914], abs=1e-8)
    assert near.upper_bound == approx(0.08004914, abs=1e-8)
    assert mixed.policy["probability"].min() < 1 == pure.policy["probability"].min()
    assert pure.trusted == (1,) and bool(near.trusted) == (solver == "scip_direct")
    with pytest.raises(mt.InputError, match="no integer variables"):
        pure.duals  # noqa: B018


def best_at(reference, level):
    """The most that at_least[2] can be while the machines operating are held at a level."""
    band = [(reference.operating, level), (-reference.operating, -level)]
    return reference.best(reference.at_least(2), band)


@pytest.mark.parametrize(
    "loss",
    [
        lambda b, gap: 5 * gap**2,
        lambda b, gap: gap * (10 * gap) / 2,
        lambda b, gap: 5 * b.operating**2 - 8 * b.operating + 3.2,
        lambda b, gap: 8 * gap * gap - 3 * (0.8 - b.operating) ** 2,
        lambda b, gap: 5 * (gap - b.x) ** 2 + 5 * b.x * (2 * gap - b.x) + (b.y - 1e3) ** 2,
    ],
)
def test_a_concave_reward_however_it_is_written(loss):
    def edit(block):
        block.x, block.y = pyo.Var(), pyo.Var()
        block.reward = block.at_least[2] - loss(block, block.operating - 0.8)

    reference = Reference(CLUB, STAFF)
    reach = -reference.best(-reference.operating), reference.best()
    found = minimize_scalar(
        lambda level: 5 * (level - 0.8) ** 2 - best_at(reference, level),
        bounds=reach,
        options={"xatol": 1e-9},
    )
    assert mt.solve(CLUB, "separate", staff=STAFF, edit=edit).best.objective == approx(
        -found.fun, abs=1e-7
    )


def test_the_dual_of_a_quadratic_edit_is_its_slope():
    def solved(limit):
        def edit(block):
            steady(block)
            block.cap = pyo.Constraint(expr=block.operating <= limit)

        return mt.solve(THREE, "separate", staff=FOUR, edit=edit)

    slope = (solved(1.26401).best.objective - solved(1.26399).best.objective) / 2e-5
    assert solved(1.264).duals.loc[("cap", ""), "dual"] == approx(slope, rel=1e-3) and slope > 0


@pytest.mark.parametrize("mode", ["speed", "insight"])
def test_integers_and_squares_together_in_every_structure(mode):
    def edit(block):
        block.promised = pyo.Var(within=pyo.NonNegativeIntegers)
        block.bonus = pyo.Var(within=pyo.Binary)
        block.kept = pyo.Constraint(expr=block.promised <= 100 * block.operating)
        block.earned = pyo.Constraint(expr=block.at_least[2] >= 0.18 * block.bonus)
        block.reward = block.operating + 0.01 * block.bonus - (0.01 * block.promised - 0.835) ** 2

    def enumerated(r):
        values = []
        for promised, bonus in product(range(79, 85), (0, 1)):
            best = r.best(
                at_most=[(-100 * r.operating, -promised), (-r.at_least(2), -0.18 * bonus)]
            )
            values += [] if best is None else [best + 0.01 * bonus - (0.01 * promised - 0.835) ** 2]
        return max(values)

    check(mt.solve(CLUB, "sequential", mode, edit=edit), expected(CLUB, enumerated))


def test_no_optimum():
    def between_two_whole_numbers(block):
        block.n = pyo.Var(within=pyo.Integers)
        block.exactly = pyo.Constraint(expr=block.n == block.operating)

    def unbounded(block):
        block.x, block.y = pyo.Var(), pyo.Var(within=pyo.Integers)
        block.reward = block.x - (block.x - block.y) ** 2

    with pytest.raises(mt.InfeasibleError, match="exactly") as caught:
        mt.solve(CLUB, "separate", staff=STAFF, edit=between_two_whole_numbers)
    assert caught.value.result.trusted == (1,)
    with pytest.raises(mt.InputError, match="the reward is unbounded"):
        mt.solve(CLUB, "separate", staff=STAFF, edit=unbounded)


def test_the_concurrent_lp_takes_them_only_where_it_cannot_blend():
    for problem, edit, staff, value in (
        (CLUB, DETERMINISTIC, STAFF, 0.84030865),
        (THREE, steady, FOUR, 0.08004914),
    ):
        with pytest.raises(mt.InputError, match=r"line \d+: .* blend .* sequential and separate"):
            mt.solve(problem, "concurrent", edit=edit)
        assert mt.solve(problem, "concurrent", staff=staff, edit=edit).best.objective == approx(
            value
        )


def test_a_gap_is_refused():
    with pytest.raises(mt.InputError, match=r"mip_rel_gap: .* could not be called optimal"):
        mt.solve(CLUB, "separate", edit=DETERMINISTIC, solver_options={"mip_rel_gap": 0.01})


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_quadratic_reward_is_exported(suffix, tmp_path):
    info = mt.export(THREE, tmp_path / f"steady.{suffix}", staff=FOUR, edit=steady)
    assert from_file(info) == approx(0.08004914, abs=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_integer_between_fractions(solver):
    def edit(block):
        block.n = pyo.Var(within=pyo.Integers, bounds=(0.5, 3.5))
        block.reward += block.n

    best = mt.solve(CLUB, "sequential", staff=STAFF, edit=edit, solver=solver).best
    assert best.objective == approx(3.8408625)
