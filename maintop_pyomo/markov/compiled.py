"""The chain of a large model, held as one decision per state and swept by the kernels."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy import sparse

from ..generators.network import Network
from ..generators.states import StateSpace
from ..problem.parts import Operation, Specialty, Task
from ..problem.schema import Problem
from ..watch import UNLIMITED, Watch
from . import kernels
from .chain import Chain
from .policy import Codebook, Policy
from .roster import decision_width, roster, scratch

_MOST_THREADS = 8
# Sizes of one call to a kernel: enough to be worth a thread, and short enough for Ctrl-C.
_FEWEST_SHARED_STATES = 1_500
_MOST_IMPROVED_STATES = 60_000
_MOST_SEARCHED_STATES = 2_000  # where crews can be formed in several ways
_FEWEST_SHARED_ENDS = 300_000
_MOST_SWEPT_STATES = 4_000_000


class Improvement(NamedTuple):
    """``lower`` is proven for the new policy's gain, and ``upper`` for that of every policy."""

    lower: float
    upper: float
    residual: np.ndarray
    error: float
    """What slack and rounding add to each side of the bracket."""


def threads_for(states: int) -> int:
    cores = numba.config.NUMBA_NUM_THREADS  # by default, those that the process may use
    return min(cores, _MOST_THREADS) if states > 4 * _FEWEST_SHARED_STATES else 1


class CompiledChain(Chain):
    def __init__(self, space: StateSpace, watch: Watch = UNLIMITED) -> None:
        super().__init__(space, watch)
        placements, jobs = space.placements, space.network.jobs
        self._moves = kernels.Moves(
            placements.station,
            placements.count,
            placements.without,
            placements.grown,
            jobs.start,
            jobs.station,
            jobs.target,
            jobs.task,
            np.zeros(0, dtype=np.int64),
        )
        self._slots = placements.station.shape[1] * int(np.diff(jobs.start).max())
        self._bands, self._threads = space.bands, threads_for(space.size)
        # Its threads start on first use, and end when the chain is collected.
        self._pool = ThreadPoolExecutor(max(self._threads - 1, 1))
        self._storage = [np.empty(0, dtype=np.int32)]

    def employ(self, book: Codebook, idling: bool) -> None:
        """Take on a staff. It has no policy until ``improve`` gives it one."""
        self._book, self._has_policy = book, False
        self._roster = roster(book, idling)
        self._rooms = [scratch(self._roster, self._slots) for _ in range(self._threads)]
        width = decision_width(self._roster, self._slots)
        if len(self._storage[0]) < self.space.size * width:
            self._storage = [np.empty(self.space.size * width, dtype=np.int32) for _ in range(2)]
        self._codes, self._targets = (
            flat[: self.space.size * width].reshape(-1, width) for flat in self._storage
        )
        self._codes[0] = self._targets[0] = 0

    def follow(self, policy: Policy) -> None:
        """Take on a policy that is not randomised."""
        self._book, self._codes = policy.book, policy.codes
        self._targets = np.empty_like(policy.codes)
        per_job = policy.book.ways * policy.book.stride
        for first, last in self._stretches(self.space.size):
            kernels.link(
                first, last, self.space.bands, self._moves, self._codes, per_job, self._targets
            )

    def policy(self) -> Policy:
        """The present policy, not a copy: it holds until the next ``employ`` or ``improve``."""
        return Policy(self.space, self._book, self._codes)

    def improve(self, outlook: np.ndarray, slack: float) -> Improvement:
        """Choose the best decision in every state, and bracket the optimal gain.

        For any relative values, the least and greatest of reward + max Qv bound that gain. The
        pass leaves this sum at the outlook's gain, except for the change in the outlook.
        """
        error = self._decide(outlook[0], outlook, slack)
        residual = self.outlook_of(self.values) - outlook
        lower, upper = min(residual.min(), 0) - error, max(residual.max(), 0) + error
        return Improvement(float(outlook[0] + lower), float(outlook[0] + upper), residual, error)

    def _decide(self, gain: float, known: np.ndarray, slack: float) -> float:
        """One pass of the knapsacks. Returns the largest error left in an optimality equation."""
        order, stages = self._schedule
        if self._book.ways > 1:
            stages = [
                (start, min(start + _MOST_SEARCHED_STATES, last), shared)
                for first, last, shared in stages
                for start in range(first, last, _MOST_SEARCHED_STATES)
            ]

        def improve(thread: int, first: int, last: int) -> float:
            return kernels.improve(
                order[first:last],
                self._bands,
                self._moves,
                self._roster,
                self._rooms[thread],
                gain,
                known,
                self._has_policy,
                slack,
                self.values,
                self._codes,
                self._targets,
            )

        error = max(max(self._share(improve, *stage)) for stage in stages)
        self._has_policy = True
        return error

    def sweep(self, outlook: np.ndarray, rewarded: bool = True) -> np.ndarray:
        for first, last in self._stretches(self.space.size):
            kernels.sweep(
                first,
                last,
                self._bands,
                self._codes,
                self._targets,
                self._book.weights,
                outlook,
                float(rewarded),
                self.values,
            )
        return self.outlook_of(self.values, rewarded)

    def outlook_of(self, values: np.ndarray, rewarded: bool = True) -> np.ndarray:
        bands, outlook = self._bands, np.empty(self.head)
        self._share(
            lambda _, first, last: kernels.look_ahead(first, last, bands, values, outlook),
            0,
            self.head,
            len(bands.end_target) > _FEWEST_SHARED_ENDS,
        )
        outlook[0] += bands.operating[0] * rewarded
        return outlook

    def flow(self, head: np.ndarray) -> np.ndarray:
        bands, flowed = self.space.bands, np.zeros(self.space.size)
        kernels.flow_up(0, self.head, bands, head, flowed)
        for first, last in self._stretches(self.space.size, backwards=True):
            kernels.flow_down(
                first, last, bands, self._codes, self._targets, self._book.weights, flowed
            )
        return flowed

    def rates(self) -> sparse.csr_array:
        bands, size = self.space.bands, self.space.size
        draws = int(np.diff(bands.finish_start).max())
        most = np.count_nonzero(self._codes) * draws + len(bands.end_target)
        start, reached = np.empty(size + 1, dtype=np.int64), np.empty(most, dtype=np.int32)
        rates = np.empty(most)
        kernels.list_moves(
            bands, self._codes, self._targets, self._book.weights, start, reached, rates
        )
        start = start.astype(np.int32 if most < 2**31 else np.int64)
        return sparse.csr_array((rates, reached, start), shape=(size, size))

    def _stretches(self, size: int, backwards: bool = False) -> Iterator[tuple[int, int]]:
        for first in range(0, size, _MOST_SWEPT_STATES)[:: -1 if backwards else 1]:
            self.watch.check()
            yield first, min(first + _MOST_SWEPT_STATES, size)

    def _share(
        self, work: Callable[[int, int, int], Any], first: int, last: int, shared: bool
    ) -> list:
        self.watch.check()
        if not shared or self._threads == 1:
            return [work(0, first, last)]
        cuts = [first + (last - first) * n // self._threads for n in range(self._threads + 1)]
        others = [self._pool.submit(work, n, cuts[n], cuts[n + 1]) for n in range(1, self._threads)]
        return [work(0, cuts[0], cuts[1]), *(other.result() for other in others)]

    @cached_property
    def _schedule(self) -> tuple[np.ndarray, list[tuple[int, int, bool]]]:
        """The states after the first in an order to improve them, and stages of it.

        States with equally many pending tasks do not depend on each other, so threads can share
        such a stage and the answer does not depend on how many there are.
        """
        backlog = self.space.backlog()
        order = np.argsort(backlog, kind="stable").astype(np.int32)[1:]
        stages: list[tuple[int, int, bool]] = []
        for first, last in pairwise([0, *(np.cumsum(np.bincount(backlog)) - 1).tolist()]):
            if last - first >= _FEWEST_SHARED_STATES:
                pieces = -(-(last - first) // _MOST_IMPROVED_STATES)
                cuts = [first + (last - first) * n // pieces for n in range(pieces + 1)]
                stages += [(a, b, True) for a, b in pairwise(cuts)]
            elif stages and not stages[-1][2] and last - stages[-1][0] < _MOST_IMPROVED_STATES:
                stages[-1] = (stages[-1][0], last, False)
            else:
                stages.append((first, last, False))
        return order, stages


@cache
def load_kernels() -> None:
    """Compile every kernel, or read it from the cache, by running it on the smallest model."""
    problem = Problem(
        machines=1,
        budget=1,
        operation=Operation(rate=1),
        tasks={"task": Task(rate=1)},
        specialties={"worker": Specialty(cost=1, tasks=("task",))},
    )
    chain = CompiledChain(StateSpace(Network(problem)))
    chain.employ(Codebook(chain.space.network, {"worker": 1}), idling=False)
    chain.improve(np.ones(1), 1e-12)
    chain.follow(chain.policy())
    chain.evaluate()
    chain.stationary()
