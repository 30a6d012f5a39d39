"""The index sets as DataFrames. Stations, states, structures and strategies count from 1."""

from collections import Counter
from collections.abc import Sequence
from math import prod

import numpy as np
import pandas as pd

from .. import limits, words
from ..errors import LimitError
from ..problem.schema import Problem
from ..watch import collection_paused
from .assignments import in_words
from .decisions import Decisions
from .network import Network
from .states import StateSpace
from .strategies import strategies as all_strategies
from .structures import Structure
from .terms import Terms

_WIDEST = 40  # more columns than this no longer help a reader


def numbered(name: str, size: int) -> pd.RangeIndex:
    return pd.RangeIndex(1, size + 1, name=name)


def stations(network: Network) -> pd.DataFrame:
    named, tasks = network.tasks.named, network.problem.tasks
    eligible = [named(mask) for mask in network.eligible[1:].tolist()]
    table = {
        "pending": [named(mask) for mask in network.pending[1:].tolist()],
        "eligible": eligible,
        "routing": network.routing[1:],
        "rates": [
            tuple(tasks[task].completion_rate * pace for task in own)
            for own, pace in zip(eligible, network.pace[1:].tolist(), strict=True)
        ],
    }
    return pd.DataFrame(table, index=numbered("station", network.stations))


def routing(network: Network) -> pd.DataFrame:
    rows = [
        (group.size, tuple(members), rate / end_rate)
        for group, ends, end_rate in zip(
            network.problem.groups, network.endings, network.end_rates, strict=True
        )
        for members, rate in zip(ends.stations.tolist(), ends.rates, strict=True)
    ]
    return pd.DataFrame(rows, columns=["size", "stations", "probability"])


def states(space: StateSpace) -> pd.DataFrame:
    every = np.arange(space.size)
    band, placement = space.band(every), space.placement(every)
    table = pd.DataFrame(
        {"operating": space.operating.astype(int), "waiting": space.waiting[band]},
        index=numbered("state", space.size),
    )
    if space.network.stations <= _WIDEST:
        at, machines = space.placements.station[placement], space.placements.count[placement]
        for z in range(1, space.network.stations + 1):
            table[f"n{z}"] = (machines * (at == z)).sum(axis=1, dtype=int)
    return table.assign(description=space.describe(every))


def transitions(space: StateSpace) -> pd.DataFrame:
    every, network = np.arange(space.size), space.network
    source, target, end = space.ends(every)
    ends = pd.DataFrame(
        {"from": source, "to": target, "station": 0, "task": None, "machines": 0}
    ).assign(rate=space.bands.end_rate[end])
    state, job, machines = space.pending_jobs(every)
    owner, target, share = space.repairs(state, job)
    station, task = network.jobs.station[job[owner]], network.jobs.task[job[owner]]
    repairs = pd.DataFrame(
        {
            "from": state[owner],
            "to": target,
            "station": station,
            "task": np.array(network.tasks.names, dtype=object)[task],
            "machines": machines[owner],
            "rate": network.rates.completion[task] * network.pace[station] * share,
        }
    )
    ends["machines"] = space.operating[source].astype(int)
    table = pd.concat([ends, repairs])
    table[["from", "to"]] += 1
    return table.sort_values(["from", "to"]).set_index(["from", "to"])


def strategies(problem: Problem, structures: Sequence[Structure]) -> pd.DataFrame:
    if problem.cross_training or problem.open_specialties:
        listed = {structure.strategy: tuple(structure.staff) for structure in structures}
    else:
        listed = dict(all_strategies(problem).within(float("inf")))
    counts = Counter(structure.strategy for structure in structures)
    table = {"specialties": list(listed.values()), "structures": [counts[h] for h in listed]}
    return pd.DataFrame(table, index=pd.Index(list(listed), name="strategy"))


def structures(problem: Problem, listed: Sequence[Structure]) -> pd.DataFrame:
    table: dict[str, list] = {
        "strategy": [structure.strategy for structure in listed],
        "cost": [structure.cost for structure in listed],
        "staff": [dict(structure.staff) for structure in listed],
    }
    for name in problem.specialties if len(problem.specialties) <= _WIDEST else ():
        column = name
        while column in table:
            column += " (people)"
        table[column] = [structure.staff.get(name, 0) for structure in listed]
    return pd.DataFrame(table, index=pd.Index([s.number for s in listed], name="structure"))


@collection_paused()
def decisions(choices: Decisions, listed: Sequence[Structure]) -> pd.DataFrame:
    if sum(len(choices.allowed(structure)) for structure in listed) > 5 * limits.TABLE_STATES:
        raise LimitError(f"the decisions are past the limit of {5 * limits.TABLE_STATES:,} rows")
    columns = [choices.allowed(structure) for structure in listed]
    texts: list[str] = []
    for structure, own in zip(listed, columns, strict=True):
        texts += in_words(Terms(choices, own, structure).assignments)
    column = np.concatenate(columns)
    keys = {
        "structure": np.repeat([s.number for s in listed], list(map(len, columns))),
        "state": choices.state[column] + 1,
        "decision": np.array(choices.labels)[column],
    }
    return pd.DataFrame({**keys, "assignment": texts}).set_index(list(keys))


class _Count(int):
    """Exact, but shown rounded when long: Python refuses to print thousands of digits."""

    def __repr__(self) -> str:
        return words.count(int(self))


def policy_counts(choices: Decisions, listed: Sequence[Structure]) -> pd.Series:
    counts = [_Count(prod(np.bincount(choices.state[choices.allowed(s)]).tolist())) for s in listed]
    index = pd.Index([s.number for s in listed], name="structure")
    return pd.Series(counts, index=index, name="policies", dtype=object)
