"""One fleet under one set of decisions: the part that every formulation is made of."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import pyomo.environ as pyo

from ..generators.sets import Sets
from ..generators.terms import Terms
from ..watch import collection_paused
from .balance import add_balance
from .edits import Edit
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


@contextmanager
def building() -> Iterator[None]:
    """Keep Pyomo's log off the screen, since every failure is raised, and pause collection."""
    builder = threading.get_ident()
    logger = logging.getLogger("pyomo.core")

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != builder

    logger.addFilter(from_elsewhere)
    try:
        with collection_paused():
            yield
    finally:
        logger.removeFilter(from_elsewhere)
