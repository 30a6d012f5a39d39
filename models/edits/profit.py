"""Maximise revenue less wages, in place of the machines operating.

A smaller staff may now be best, so admit every affordable structure:

maintop solve models/flying_club.toml --all-structures --edit models/edits/profit.py
"""

REVENUE = 150  # per operating machine, over the period of the specialties' costs


def edit(block):
    block.reward = REVENUE * block.operating - block.cost
