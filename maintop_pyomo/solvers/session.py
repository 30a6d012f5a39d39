"""What the methods need of a solver: one LP that can be changed and solved again."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, Literal, NamedTuple

import numpy as np

from ..errors import SolverError
from ..watch import Watch
from .program import Program, bounds_of


class Answer(NamedTuple):
    """``bound`` is proven from the duals. Only an optimal answer has an objective and a point."""

    status: Literal["optimal", "cut off", "infeasible", "unbounded"]
    bound: float = inf
    objective: float = -inf
    point: np.ndarray | None = None
    duals: np.ndarray | None = None
    trusted: bool = False


class Unproven(SolverError):
    """No answer of the solver passed the check."""


class Basis(NamedTuple):
    """Which columns and which rows' slacks are basic."""

    columns: np.ndarray
    rows: np.ndarray


class Session(ABC):
    def __init__(self, program: Program, watch: Watch) -> None:
        self.program, self.watch = program, watch
        self.iterations: int | None = 0
        """Of the latest solve, finished or not; None if the solver does not say."""
        self.allowed: np.ndarray | None = None
        """The columns that an exclusion row leaves free."""
        self.on_progress: Callable[[int, float], None] | None = None
        """If set, called every few pivots with their count and the proven bound."""

    def load(self, program: Program) -> None:
        self.program, self.allowed = program, None

    def basis(self) -> Basis | None:
        return None

    def start_from(self, basis: Basis | None, primal: bool = False) -> None:  # noqa: B027
        """Set the basis, and whether to go on from it by the primal simplex method."""

    def drop_shut_columns(self, basis: Basis | None) -> None:  # noqa: B027
        """Leave out the nonbasic columns held at 0."""

    @abstractmethod
    def solve(self, cutoff: float | None = None) -> Answer:
        """Solve, or stop once the optimum is proven to be at most ``cutoff``, if the solver can."""

    def read_bounds(self, variables: list[Any]) -> np.ndarray:
        """Take over the model's present bounds on these variables. Returns their columns."""
        columns = self.program.columns(variables)
        self.program.lower[columns], self.program.upper[columns] = bounds_of(variables)
        return columns

    def read_exclusion_row(self) -> None:  # noqa: B027 (a solver that reads the model needs nothing)
        """Take over the model's present ``exclusion``."""

    def bound_so_far(self) -> float:
        """What an unfinished solve has proven."""
        return inf


@dataclass(frozen=True)
class Solver(ABC):
    """A solver with its options, and what it can do."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    warm_start: bool = False
    cutoff: bool = False
    accuracy: float = 1e-6
    """How far, per operating machine, its optimum may lie from its policy's true value."""
    duals: bool = True
    pivots: bool = True
    integers: bool = True
    notes: list[str] = field(default_factory=list, compare=False)

    @abstractmethod
    def open(self, program: Program, watch: Watch) -> Session: ...

    @abstractmethod
    def version(self) -> str: ...
