"""Column generation: a small master LP mixes policies, and policy iteration finds the next one.

An edit that uses only the named measures sees a policy as a point: the means of a few quantities.
The master's duals price those quantities. The best policy at these prices solves an unedited
decision problem, whose bound also bounds the edited optimum.
"""

from .conflicts import conflict_finder
from .structures import search

__all__ = ["conflict_finder", "search"]
