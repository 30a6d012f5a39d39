"""The exact value of a priority rule, by the oracle's own chain."""

import numpy as np
from oracle import Oracle


def decision(oracle, rule, state):
    """What the rule does in a state, in the oracle's form."""
    team, network = rule.team, rule.team.shop.network
    pending = [frozenset(network.tasks.named(mask)) for mask in network.pending.tolist()]
    station = {tasks: oracle.station(tasks) for tasks in pending[1:]}
    number = {station[tasks]: z for z, tasks in enumerate(pending) if z}
    found = []
    for job, kind, crews in rule.decide([number[z] for z in state[1]]):
        crew, z = team.crews[kind], station[pending[network.jobs.station[job]]]
        task = network.tasks.names[crew.task]
        (rate,) = [
            r for who, r in oracle.crews(team.staff, z, task) if dict(who) == dict(crew.members)
        ]
        found.append((z, task, crew.members, rate, crews))
    return tuple(found)


def probabilities(oracle, rule):
    rows = [oracle.generator_row(state, decision(oracle, rule, state)) for state in oracle.states]
    return oracle.stationary(np.array(rows))


def exact_value(rule):
    oracle = Oracle(rule.team.shop.problem)
    return float(probabilities(oracle, rule) @ oracle.operating)
