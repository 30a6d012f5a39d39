"""The coefficients of an LP's columns, grouped as the equations sum them."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..watch import Watch
from .assignments import Assignment, assignments
from .crews import Crew, crews
from .decisions import Decisions, kind_of
from .states import ranges
from .structures import Structure

Sum = tuple[list[int], list[float]]
"""Positions among the columns, and their coefficients."""


class Sums:
    """A sum for each column of a matrix that has a row for each column of the LP."""

    def __init__(self, matrix: sparse.sparray, labels: Iterable[Hashable], watch: Watch) -> None:
        self._matrix, self._watch = sparse.csc_array(matrix), watch
        self._matrix.eliminate_zeros()
        self._spans = dict(zip(labels, pairwise(self._matrix.indptr.tolist()), strict=True))

    def __getitem__(self, label: Hashable) -> Sum:
        self._watch.check()
        span = slice(*self._spans[label])
        return self._matrix.indices[span].tolist(), self._matrix.data[span].astype(float).tolist()


def _sum(weights: np.ndarray) -> Sum:
    return np.flatnonzero(weights).tolist(), weights[weights != 0].astype(float).tolist()


class Terms:
    """Some of the decisions (i, k): those of a structure, or all. States count from 1."""

    def __init__(
        self, choices: Decisions, columns: np.ndarray, structure: Structure | None = None
    ) -> None:
        self.columns, self.structure = columns, structure
        self._choices, self.space, self.network = choices, choices.space, choices.space.network
        self.problem = self.network.problem
        self.states = range(1, self.space.size + 1)
        self.keys = [choices.keys[column] for column in columns.tolist()]
        self.state = choices.state[columns]
        self._band = self.space.band(self.state)

    @property
    def leaving(self) -> Sums:
        """By state, the total rate out of it under each of its decisions."""
        return self._by_state(self._choices.exit_rates[self.columns] / self.network.rate_scale)

    @property
    def entering(self) -> Sums:
        """By state, the rate into it under each decision of another."""
        return self._sums(self._choices.rates[self.columns] / self.network.rate_scale, self.states)

    @property
    def in_state(self) -> Sums:
        return self._by_state(np.ones(len(self.columns)))

    @property
    def operating(self) -> Sum:
        return _sum(self.space.bands.operating[self._band])

    def at_least(self, machines: int) -> Sum:
        return _sum(self.space.bands.operating[self._band] >= machines)

    @property
    def groups(self) -> Sums:
        """By size, the complete groups."""
        sizes = [group.size for group in self.problem.groups]
        return self._sums(self.space.groups_operating[self._band], sizes)

    @property
    def waiting_for_companions(self) -> Sum:
        return _sum(self.space.waiting[self._band])

    @property
    def needing(self) -> Sums:
        """By task, the machines for which it is pending."""
        return self._sums(self.space.pending_tasks(self.state), self.problem.tasks)

    @property
    def in_work(self) -> Sums:
        """By task, the crews at work."""
        row, job, _, count = self.entries
        shape = len(self.columns), len(self.problem.tasks)
        matrix = sparse.coo_array((count, (row, self.network.jobs.task[job])), shape)
        return self._sums(matrix, self.problem.tasks)

    @cached_property
    def crews(self) -> list[Crew]:
        """The kinds of crew, with their members. Without a structure, plain crews have none."""
        own = [] if self.structure is None else crews(self.problem, self.structure.staff)
        staffed = {kind_of(self.problem, crew): crew for crew in own}
        return [staffed.get(kind, kind) for kind in self._choices.kinds]

    @property
    def crews_at_work(self) -> Sums:
        """By position in ``crews``."""
        row, _, kind, count = self.entries
        shape = len(self.columns), len(self.crews)
        return self._sums(sparse.coo_array((count, (row, kind)), shape), range(shape[1]))

    @cached_property
    def entries(self) -> np.ndarray:
        """The work of the decisions, in four rows: position, job, kind of crew, crews."""
        work = self._choices.work
        entry, position = ranges(
            np.searchsorted(work.row, self.columns),
            np.searchsorted(work.row, self.columns, side="right"),
        )
        return np.array(
            [position, work.job[entry], self._choices.work_kind[entry], work.crews[entry]]
        )

    @property
    def assignments(self) -> list[tuple[Assignment, ...]]:
        return assignments(self.network, self.crews, self.entries, len(self.columns))

    def _by_state(self, weights: np.ndarray) -> Sums:
        places = np.arange(len(self.columns)), self.state
        shape = len(self.columns), self.space.size
        return self._sums(sparse.coo_array((weights, places), shape), self.states)

    def _sums(self, matrix: sparse.sparray | np.ndarray, labels: Iterable[Hashable]) -> Sums:
        return Sums(matrix, labels, self._choices.watch)

    def __deepcopy__(self, memo: dict) -> "Terms":
        return self  # so that cloning a model does not copy all of the sets
