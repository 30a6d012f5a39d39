"""At least two machines operate together for 18.3% of the time or more.

maintop solve models/flying_club.toml --mode insight --edit models/edits/readiness_floor.py
"""

import pyomo.environ as pyo

MACHINES, PROBABILITY = 2, 0.183


def edit(block):
    block.readiness = pyo.Constraint(expr=block.at_least[MACHINES] >= PROBABILITY)
