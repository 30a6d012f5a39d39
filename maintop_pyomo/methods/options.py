"""The options of a solve, and the method that they lead to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..checks import check_choice
from ..errors import InputError
from ..generators.sets import Sets

METHODS = ("sequential", "concurrent", "separate", "policy-iteration")
MODES = ("normal", "speed", "insight")
EXCLUSIONS = ("bounds", "row")

# Up to here the sequential LP takes about a second, which is what loading the kernels takes.
_QUICK_STATES = 1_000
_QUICK_STATES_BY_STRUCTURES = 25_000
_QUICK_COLUMNS = 15_000


@dataclass(frozen=True)
class Options:
    """None means not given, so that an option which cannot apply is told from a default."""

    method: str = "auto"
    mode: str | None = None
    solver: str | None = None
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    exclusion: str | None = None
    plain: bool = False
    edit: Any = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, ("auto", *METHODS))
        for name, choices in (("mode", MODES), ("exclusion", EXCLUSIONS)):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        if self.solver is not None and not (isinstance(self.solver, str) and self.solver):
            raise InputError(f"solver: expected a name, such as 'glpk', not {self.solver!r}")
        if not isinstance(self.solver_options, Mapping) or not all(
            isinstance(name, str) for name in self.solver_options
        ):
            raise InputError("solver_options: expected values by name, such as {'presolve': 'off'}")
        if self.method == "policy-iteration" and self.edit is not None:
            raise InputError(
                "policy iteration has no LP to edit; "
                "the sequential, concurrent and separate methods take an edit"
            )
        if self.method == "policy-iteration" and self._asks_for_solver:
            raise InputError(
                "policy iteration uses no solver; "
                "the sequential, concurrent and separate methods take a solver and its options"
            )
        if self.method not in ("auto", "sequential") and (option := self._sequential_option):
            raise InputError(f"{option} belongs to the sequential method, not to {self.method}")

    @property
    def _asks_for_solver(self) -> bool:
        return self.solver not in (None, "highs") or bool(self.solver_options)

    @property
    def _sequential_option(self) -> str | None:
        return "exclusion" if self.exclusion else "plain" if self.plain else None

    def choose(self, sets: Sets) -> tuple[str, str]:
        """The method to use, and the reason if it was left to ``auto``. Builds nothing large."""
        if self.method != "auto":
            return self.method, ""
        if self.edit is not None:
            return "sequential", "there is an edit"
        if self.solver or self.solver_options or self._sequential_option:
            return "sequential", "an option of the LP methods was given"
        if not sets.candidates:
            return "policy-iteration", ""  # time ran out before there was anything to judge by
        states = sets.network.states
        if states <= _QUICK_STATES and states * len(sets.candidates) <= _QUICK_STATES_BY_STRUCTURES:
            lp = sets.sizes.lp(sets.network.stations)
            if lp is not None and lp.bounding_columns <= _QUICK_COLUMNS:
                return "sequential", "the LP is small"
        return "policy-iteration", "the LP would be slow"
