"""The index sets of a problem, as DataFrames for reading and as arrays for the methods."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import pandas as pd

from .. import limits, words
from ..errors import InputError, LimitError
from ..problem.schema import Problem
from ..watch import UNLIMITED, Watch
from . import tables
from .decisions import Decisions
from .network import Network
from .sizes import Sizes
from .states import StateSpace
from .structures import Structure, candidates, named_structure
from .terms import Terms


class Sets:
    """What ``generate`` returns. Each table is built when first read; see docs/python.md."""

    def __init__(
        self,
        network: Network,
        structures: Sequence[Structure],
        idling: bool = False,
        watch: Watch = UNLIMITED,
    ) -> None:
        self.problem = network.problem
        self.network, self.candidates, self.idling = network, list(structures), idling
        self.sizes = Sizes(network, self.candidates, idling)
        self.watch = watch

    def __repr__(self) -> str:
        sizes = (
            words.counted(self.network.stations, "station"),
            words.counted(self.network.states, "state"),
            words.counted(len(self.candidates), "structure"),
        )
        return f"<Sets of {self.problem.name!r}: {', '.join(sizes)}>"

    @cached_property
    def space(self) -> StateSpace:
        return StateSpace(self.network, self.watch)

    @cached_property
    def choices(self) -> Decisions:
        self.sizes.check("separate")
        return Decisions(self.space, self.candidates, self.idling, self.watch)

    def terms(self, structure: Structure) -> Terms:
        return Terms(self.choices, self.choices.allowed(structure), structure)

    @cached_property
    def specialties(self) -> list[str]:
        """All that are listed or, if they are open, those that some candidate employs."""
        employed = (name for structure in self.candidates for name in structure.staff)
        return list(self.problem.specialties or dict.fromkeys(employed))

    def structure(self, which: int | Mapping[str, int]) -> Structure:
        """A candidate by its number g or by its head counts."""
        for structure in self.candidates:
            if isinstance(which, Mapping):
                if structure.staff == {name: people for name, people in which.items() if people}:
                    return structure
            elif structure.number == which:
                return structure
        raise InputError(
            f"structure: {which!r} is not among these sets' structures, numbered 1 to "
            f"{len(self.candidates)}; generate(problem, staff=...) gives the sets of any staff"
        )

    @property
    def moved_probability(self) -> float:
        """The routing probability that reduction moved to other stations; 0 without it."""
        return self.network.moved_probability

    @cached_property
    def stations(self) -> pd.DataFrame:
        """P_z, E_z, q_z and the task rates at each maintenance station."""
        return tables.stations(self.network)

    @cached_property
    def routing(self) -> pd.DataFrame:
        """Where the members of a group go when their operation ends; 0 is back to operation."""
        self._check_listable()
        return tables.routing(self.network)

    @cached_property
    def states(self) -> pd.DataFrame:
        """The machines at each station, in the order of Table 2.1."""
        self._check_listable()
        return tables.states(self.space)

    @cached_property
    def transitions(self) -> pd.DataFrame:
        """The body of Table 2.1. The rate of a repair is that of one crew."""
        self._check_listable()
        return tables.transitions(self.space)

    @cached_property
    def strategies(self) -> pd.DataFrame:
        """The specialties that each strategy employs, and its number of candidate structures."""
        return tables.strategies(self.problem, self.candidates)

    @cached_property
    def structures(self) -> pd.DataFrame:
        """The candidate structures of Table 2.3."""
        return tables.structures(self.problem, self.candidates)

    @cached_property
    def decisions(self) -> pd.DataFrame:
        """D_gi: a row for each structure, state and decision, as the concurrent LP has a column."""
        return tables.decisions(self.choices, self.candidates)

    @cached_property
    def decision_sets(self) -> pd.DataFrame:
        """Table 2.5: the decisions k, by state and structure."""
        listed = self.decisions.reset_index().groupby(["state", "structure"])["decision"]
        return listed.agg(tuple).unstack()

    @cached_property
    def policy_counts(self) -> pd.Series:
        """The number of policies of each structure, as in Table 2.3."""
        return tables.policy_counts(self.choices, self.candidates)

    def _check_listable(self) -> None:
        if self.network.states > limits.TABLE_STATES:
            raise LimitError(
                f"a table of {words.count(self.network.states)} states is past the limit of "
                f"{limits.TABLE_STATES:,}; set max_states to see a reduced network"
            )


def generate(
    problem: Problem,
    *,
    staff: Mapping[str, int] | None = None,
    idling: bool = False,
    all_structures: bool = False,
) -> Sets:
    """The index sets of a problem.

    ``staff`` names the only structure, whatever it costs. ``idling`` admits decisions that leave
    people idle beside work, and ``all_structures`` those structures with room for more people.
    """
    return generate_within(UNLIMITED, problem, staff, idling, all_structures)


def generate_within(
    watch: Watch,
    problem: Problem,
    staff: Mapping[str, int] | None,
    idling: bool,
    all_structures: bool,
) -> Sets:
    check_problem(problem)
    if staff is not None and all_structures:
        raise InputError("staff names one structure, so all_structures cannot go with it")
    network = Network(problem)
    if staff is None:
        structures = candidates(network, maximal=not all_structures, watch=watch)
    else:
        structures = [named_structure(problem, staff)]
    return Sets(network, structures, idling, watch)


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        hint = "pass its .problem" if hasattr(problem, "problem") else "read a file with load(path)"
        raise InputError(f"expected a Problem, not a {type(problem).__name__}; {hint}")
