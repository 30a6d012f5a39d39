"""The global balance equations, which every formulation shares."""

import pyomo.environ as pyo

from ..generators.terms import Terms
from .sums import total, weighted


def add_balance(block: pyo.Block, terms: Terms) -> None:
    """State the probabilities and the balance of flow (2.22 and 2.24, or 2.27 and 2.29).

    With r_ij^k the rate from state i to state j under decision k::

        p[i, k] >= 0                                    for (i, k) in decisions
        outflow[i] = sum over k, j of r_ij^k p[i, k]
        inflow[i]  = sum over j, k of r_ji^k p[j, k]
        balance[i]:  outflow[i] == inflow[i]            for i = 1, ..., I - 1
        mass = sum over i, k of p[i, k]

    The last state's equation follows from the others. Rates are divided by ``rate_scale``, a
    power of ten, so that the LP is the same in any unit of time.
    """
    block.states = pyo.Set(initialize=terms.states)
    block.balanced_states = pyo.Set(initialize=terms.states[:-1])
    block.decisions = pyo.Set(dimen=2, initialize=terms.keys)
    block.rate_scale = terms.network.rate_scale
    block.p = pyo.Var(block.decisions, within=pyo.NonNegativeReals)
    p, leaving, entering = list(block.p.values()), terms.leaving, terms.entering

    @block.Expression(block.states)
    def outflow(block: pyo.Block, i: int) -> pyo.Expression:
        return weighted(p, leaving[i])

    @block.Expression(block.states)
    def inflow(block: pyo.Block, i: int) -> pyo.Expression:
        return weighted(p, entering[i])

    @block.Constraint(block.balanced_states)
    def balance(block: pyo.Block, i: int) -> pyo.Constraint:
        return block.outflow[i] == block.inflow[i]

    block.mass = pyo.Expression(expr=total(p))
