"""Few machines wait on engines, and the policy never tosses a coin to see to it.

The cap alone gives 0.840771, by choosing at random in one state. A binary for each decision, with
one chosen in each state, leaves 0.840309.

maintop solve models/flying_club.toml --staff generalist=3 \
    --edit models/edits/deterministic_policy.py
"""

from collections import defaultdict

import pyomo.environ as pyo

TASK, MOST_MACHINES = "engine", 0.39


def edit(block):
    block.backlog = pyo.Constraint(expr=block.needing[TASK] <= MOST_MACHINES)
    block.chosen = pyo.Var(block.decisions, within=pyo.Binary)
    choices = defaultdict(list)
    for i, k in block.decisions:
        choices[i].append(block.chosen[i, k])

    @block.Constraint(block.states)
    def one_decision(block, i):
        return sum(choices[i]) == 1

    @block.Constraint(block.decisions)
    def only_if_chosen(block, i, k):
        return block.p[i, k] <= block.chosen[i, k]
