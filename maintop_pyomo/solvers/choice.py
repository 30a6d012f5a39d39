"""Finding a solver by its name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from . import highs, other
from .session import Solver


def find_solver(
    name: str, options: Mapping[str, Any] | None = None, notes: list[str] | None = None
) -> Solver:
    """HiGHS under one of its names here, or any solver that Pyomo knows. Refuses bad options."""
    found = (highs if name in highs.ALGORITHMS else other).solver(name, options or {})
    return found if notes is None else replace(found, notes=notes)
