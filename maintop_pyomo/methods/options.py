"""The options of a solve, and the method that they lead to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from ..checks import check_choice, whole
from ..errors import InputError
from ..generators.sets import Sets
from ..results.estimated import LARGE_FLEET

METHODS = ("sequential", "concurrent", "separate", "policy-iteration", "column-generation")
MODES = ("normal", "speed", "insight")
EXCLUSIONS = ("bounds", "row")
_BELONGS_TO = {
    "exclusion": ("sequential",),
    "plain": ("sequential",),
    "guided": ("sequential", "concurrent", "separate"),
}

# Up to here the sequential LP takes about a second, which is what loading the kernels takes.
_QUICK_STATES = 1_000
_QUICK_STATES_BY_STRUCTURES = 25_000
_QUICK_COLUMNS = 15_000


def own_name(method: Any) -> str | None:
    """What results call a user's method, which is a function or a file; None for anything else."""
    if callable(method):
        function = getattr(method, "func", method)
        name = getattr(function, "__name__", type(function).__name__)
        return f"{name}()" if name in METHODS else name
    if isinstance(method, PathLike) or (isinstance(method, str) and method.endswith(".py")):
        return Path(method).stem + ".py"
    return None


@dataclass(frozen=True)
class Options:
    """None means not given, so that an option which cannot apply is told from a default."""

    method: Any = "auto"
    mode: str | None = None
    solver: str | None = None
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    exclusion: str | None = None
    plain: bool = False
    edit: Any = None
    guided: bool | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        if not self.is_own:
            try:
                check_choice("method", self.method, ("auto", *METHODS, LARGE_FLEET))
            except InputError as error:
                ending = "" if str(error).endswith("?") else ", or your own as FILE.py"
                raise InputError(f"{error}{ending}") from None
        for name, choices in (("mode", MODES), ("exclusion", EXCLUSIONS)):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        if self.solver is not None and not (isinstance(self.solver, str) and self.solver):
            raise InputError(f"solver: expected a name, such as 'glpk', not {self.solver!r}")
        if not isinstance(self.solver_options, Mapping) or not all(
            isinstance(name, str) for name in self.solver_options
        ):
            raise InputError("solver_options: expected values by name, such as {'presolve': 'off'}")
        if self.method == LARGE_FLEET:
            self._check_large_fleet()
        elif self.seed is not None:
            raise InputError(f"seed belongs to the {LARGE_FLEET} method; the others are exact")
        if self.method == "policy-iteration" and self.edit is not None:
            raise InputError(
                "policy iteration has no LP to edit; "
                "the sequential, concurrent, separate and column-generation methods take an edit"
            )
        if self.method == "policy-iteration" and self._asks_for_solver:
            raise InputError(
                "policy iteration uses no solver; "
                "the sequential, concurrent and separate methods take a solver and its options"
            )
        if self.method == "column-generation" and self.solver not in (None, "highs"):
            raise InputError(
                "column generation solves its master with highs; "
                "the sequential, concurrent and separate methods take any solver"
            )
        for option, methods in _BELONGS_TO.items():
            allowed = self.method in ("auto", *methods) or (self.is_own and option == "exclusion")
            if option in self._lp_options and not allowed:
                owners = f"{', '.join(methods)} method{'s' * (len(methods) > 1)}"
                name = own_name(self.method) or self.method
                raise InputError(f"{option} belongs to the {owners}, not to {name}")
        if self.plain and self.guided:
            raise InputError("plain is the thesis's algorithm, which is not guided")

    def _check_large_fleet(self) -> None:
        whole("seed", 0 if self.seed is None else self.seed, 0)
        if self.edit is not None:
            raise InputError(
                f"{LARGE_FLEET} takes no edit: its staff and rule come from a simulation, which "
                "has no LP to change. Every exact method but policy-iteration takes one"
            )
        if self.mode is not None:
            raise InputError(
                f"mode says which structures to prove, and {LARGE_FLEET} proves only a bound on "
                "them all; leave it out"
            )
        if self._asks_for_solver:
            raise InputError(
                f"{LARGE_FLEET} finds its bound with HiGHS, and takes no solver or options of one; "
                "relaxation_model(problem) gives that model for any solver"
            )

    @property
    def is_own(self) -> bool:
        return own_name(self.method) is not None

    @property
    def is_free(self) -> bool:
        """Whether there is an edit, and nothing else ties ``auto`` to an LP method."""
        tied = self.solver or self.solver_options or self._lp_options
        return self.method == "auto" and self.edit is not None and not tied

    @property
    def _asks_for_solver(self) -> bool:
        return self.solver not in (None, "highs") or bool(self.solver_options)

    @property
    def _lp_options(self) -> list[str]:
        given = self.exclusion, self.plain, self.guided is not None
        return [option for option, is_given in zip(_BELONGS_TO, given, strict=True) if is_given]

    def choose(self, sets: Sets) -> tuple[str, str]:
        """The method to use, and the reason if it was left to ``auto``. Builds nothing large."""
        if self.method != "auto":
            return own_name(self.method) or self.method, ""
        if self.solver or self.solver_options or self._lp_options:
            return "sequential", "an option of the LP methods was given"
        if self.edit is not None:
            if sets.candidates and not _is_quick(sets):
                return "column-generation", "there is an edit, and the LP would be slow"
            return "sequential", "there is an edit"
        if not sets.candidates:
            return "policy-iteration", ""  # time ran out before there was anything to judge by
        if _is_quick(sets):
            return "sequential", "the LP is small"
        return "policy-iteration", "the LP would be slow"


def _is_quick(sets: Sets) -> bool:
    states = sets.network.states
    if states > _QUICK_STATES or states * len(sets.candidates) > _QUICK_STATES_BY_STRUCTURES:
        return False
    lp = sets.sizes.lp(sets.network.stations)
    return lp is not None and lp.bounding_columns <= _QUICK_COLUMNS
