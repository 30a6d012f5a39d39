"""Edits of the flying club, each with its value as a function of a Reference."""

from functools import cache

import numpy as np
import pyomo.environ as pyo
from edit_reference import CLUB, expected

CASES = {}


def case(value, unit=1):
    def register(edit):
        CASES[edit.__name__] = edit, value, unit
        return edit

    return register


@cache
def values_of(name):
    return expected(CLUB, CASES[name][1])


def capped(r, cap=0.4925):
    return r.best(at_most=[(r.people(y), cap * n) for y, n in r.staff.items()])


@case(capped)
def cap_with_mass(block):
    @block.Constraint(block.specialties)
    def workload(block, y):
        return block.busy[y] <= 0.4925 * block.headcount[y] * block.mass


@case(capped)
def cap_without_mass(block):
    @block.Constraint(block.specialties)
    def workload(block, y):
        return 0.4925 * block.headcount[y] - block.busy[y] >= 0


@case(lambda r: 100 * r.best() - r.cost, unit=100)
def profit(block):
    block.reward = 100 * block.operating - block.cost


@case(lambda r: r.best(0 * r.operating - r.cost, [(-r.operating, -0.805)]))
def cheapest_that_will_do(block):
    block.reward = -block.cost
    block.floor = pyo.Constraint(expr=block.operating >= 0.805)


def with_overtime(r):
    names = list(CLUB.specialties)
    limits = [
        (np.r_[r.people(y), -np.eye(5)[n]], 0.4 * r.staff.get(y, 0)) for n, y in enumerate(names)
    ]
    return r.best(np.r_[r.operating, [-0.1] * 5], limits, [(0.01, 0.27)] * 5)


@case(with_overtime)
def overtime(block):
    block.extra = pyo.Var(block.specialties, bounds=(0.01, 0.27))

    @block.Constraint(block.specialties)
    def workload(block, y):
        return block.busy[y] <= 0.4 * block.headcount[y] + block.extra[y]

    block.reward -= 0.1 * sum(block.extra.values())


@case(lambda r: r.best(at_most=[(r.operating, 0.805), (-r.operating, -0.8)]))
def range_with_a_tie(block):
    block.band = pyo.Constraint(expr=(0.8, block.operating, 0.805))


@case(lambda r: r.best(r.at_least(2), [(r.operating, 0.806), (-r.operating, -0.806)]))
def equality(block):
    block.exactly = pyo.Constraint(expr=block.operating == 0.806)
    block.reward = pyo.Expression(expr=block.at_least[2])


@case(lambda r: r.best() if max(r.staff.values()) <= 2 else None)
def head_counts_alone(block):
    block.small = pyo.Constraint(block.specialties, rule=lambda b, y: b.headcount[y] <= 2)


@case(lambda r: r.best() + min(r.best() - 2, -1.19))
def negative_variable_on_a_sub_block(block):
    block.part = pyo.Block()
    block.part.x = pyo.Var(bounds=(-2, -1.19))
    block.part.link = pyo.Constraint(expr=block.part.x <= block.operating - 2)
    block.reward += block.part.x


@case(lambda r: 2 * r.best() + 2)
def fixed_variable(block):
    block.price = pyo.Var(initialize=2)
    block.price.fix()
    block.reward = block.price * block.operating + block.price


@case(lambda r: r.best(at_most=[(row, 0.2) for row in np.eye(len(r.columns))]))
def bounds_on_probabilities(block):
    block.p.setub(0.2)


@case(lambda r: r.best(at_most=[(1.0 * (r.crews("airframe") > 1), 0)]))
def fixed_probabilities(block):
    for key, jobs in block.assignments.items():
        if sum(job.crews for job in jobs if job.task == "airframe") > 1:
            block.p[key].fix(0)


@case(lambda r: r.best())
def deactivated_constraint(block):
    block.never = pyo.Constraint(expr=block.operating >= 3)
    block.never.deactivate()


@case(lambda r: 2.0)
def deactivated_balance(block):
    block.balance.deactivate()


@case(lambda r: r.best(-r.operating))
def worst_policy(block):
    block.reward = -block.operating


@case(lambda r: 0.0)
def no_reward(block):
    block.reward = 0


@case(lambda r: r.best())
def unpaid_penalty(block):
    block.shortfall = pyo.Var(within=pyo.NonNegativeReals)
    block.floor = pyo.Constraint(expr=block.operating + block.shortfall >= 0.5)
    block.reward -= 1e7 * block.shortfall


@case(lambda r: r.best() + 1e6, unit=10)
def large_constant(block):
    block.reward += 1e6


@case(lambda r: 1e-12 * r.best(), unit=1e-12)
def tiny_reward(block):
    block.reward = 1e-12 * block.operating


@case(lambda r: 1e12 * r.best(), unit=1e12)
def huge_reward(block):
    block.reward = 1e12 * block.operating


@case(lambda r: 6 * r.best())
def a_named_expression_as_the_reward(block):
    block.reward = block.sortie_rate


@case(lambda r: min(r.best(), 0.81))
def a_variable_as_the_reward(block):
    block.least = pyo.Var(bounds=(None, 0.81))
    block.link = pyo.Constraint(expr=block.least <= block.operating)
    block.reward = block.least


@case(lambda r: 3 * (r.best() - 0.01 * r.cost) + 1)
def the_reward_in_terms_of_itself(block):
    block.reward = block.reward - 0.01 * block.cost
    block.doubled = pyo.Expression(expr=2 * block.reward)
    block.reward = block.reward + block.doubled + 1


@case(lambda r: r.best(r.operating - 0.01 * r.cost, [(r.operating, 0.01 * r.cost - 0.1)]))
def a_constraint_on_a_reward_with_a_constant(block):
    block.reward -= 0.01 * block.cost
    block.ceiling = pyo.Constraint(expr=block.reward <= -0.1)


@case(lambda r: None if "generalist" in r.staff else r.best())
def loose_variable_in_an_infeasible_structure(block):
    if block.headcount["generalist"]:
        block.x = pyo.Var()
        block.reward += block.x
        block.never = pyo.Constraint(expr=block.operating >= 1.9)
