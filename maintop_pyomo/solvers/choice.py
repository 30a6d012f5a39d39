"""Finding a solver by its name."""

from collections.abc import Mapping
from typing import Any

from . import highs, other
from .session import Solver


def find_solver(
    name: str, options: Mapping[str, Any] | None = None, notes: list[str] | None = None
) -> Solver:
    """HiGHS under one of its names here, or any solver that Pyomo knows. Refuses bad options."""
    return (highs if name in highs.ALGORITHMS else other).solver(name, options or {}, notes)
