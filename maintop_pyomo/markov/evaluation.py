"""Evaluating a given policy from its assignments alone, with no help from whatever found it."""

import numpy as np
from scipy import sparse

from ..watch import UNLIMITED, Watch
from .chain import Chain, SparseChain, class_labels, stationary_by_factoring
from .policy import Policy

_MOST_STATES_WITHOUT_KERNELS = 60_000


def chain_of(policy: Policy, watch: Watch = UNLIMITED) -> Chain:
    space = policy.space
    if space.size <= _MOST_STATES_WITHOUT_KERNELS or policy.state is not None:
        states = np.arange(space.size)
        return SparseChain(space, space.rate_matrix(states, policy.work(states)[0]), watch)
    from .compiled import CompiledChain

    chain = CompiledChain(space, watch)
    chain.follow(policy)
    return chain


def closed_classes(rates: sparse.csr_array) -> list[np.ndarray]:
    """The sets of states that are never left. Idling or changed tables can make several."""
    label, count = class_labels(rates)
    order = np.argsort(label, kind="stable")
    return np.split(order, np.cumsum(np.bincount(label, minlength=count)[:count]))[:count]


def long_run(chain: Chain, start: np.ndarray) -> tuple[np.ndarray, int]:
    """State probabilities and the number of closed classes, which keep their share of ``start``."""
    rates = chain.rates()
    classes = closed_classes(rates)
    if len(classes) == 1 and classes[0][0] == 0:
        return chain.stationary(), 1
    probabilities = np.zeros(len(start))
    for states in classes:
        if (share := start[states].sum()) > 0:
            probabilities[states] = share * stationary_by_factoring(rates[states][:, states])
    return probabilities / (probabilities.sum() or 1), len(classes)
