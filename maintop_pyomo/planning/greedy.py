"""The optimal policy beside simply working greedily."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..markov.evaluation import chain_of
from ..markov.policy import greedy_policy
from ..results.result import Result
from ..results.solution import Solution

_STATES_COMPARED = 3_000


class Greedy(NamedTuple):
    operating: float
    likeliest: pd.DataFrame
    """The likeliest states with work to do: the optimal ``assignment`` and the ``greedy`` one."""


def against_greedy(result: Result) -> Greedy:
    best = result._solved
    space = best.policy.space
    policy = greedy_policy(space, best.policy.book.staff)
    greedy = Solution(policy, chain_of(policy).stationary())
    states = best.likeliest(_STATES_COMPARED)
    states = states[np.asarray(space.placement(states) > 0) & (best.probabilities[states] > 0)]
    table = best.policy_table(states).assign(greedy=greedy.policy_table(states)["assignment"])
    return Greedy(float(space.by_band(greedy.probabilities) @ space.bands.operating), table)
