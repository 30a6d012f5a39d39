"""Finding a solver by its name."""

from collections.abc import Mapping
from typing import Any

from . import highs, other
from .session import Solver


def find_solver(name: str, options: Mapping[str, Any] | None = None) -> Solver:
    """HiGHS under one of its names here, or any solver that Pyomo knows. Refuses bad options."""
    if name in highs.ALGORITHMS:
        return highs.solver(name, options or {})
    return other.solver(name, options or {})
