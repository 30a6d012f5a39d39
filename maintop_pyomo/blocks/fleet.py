"""One fleet under one set of decisions: the part that every formulation is made of."""

import pyomo.environ as pyo

from ..edits.edit import Edit
from ..generators.sets import Sets
from ..generators.terms import Terms
from .balance import add_balance
from .measures import add_measures, add_reward


def add_fleet(
    block: pyo.Block, sets: Sets, terms: Terms, edit: Edit | None, measures: bool
) -> None:
    """The balance equations, the reward and the measures, then the user's edit."""
    add_balance(block, terms)
    add_reward(block, terms)
    if measures or edit:
        add_measures(block, terms, sets.specialties)
    if edit:
        edit.apply(block)
