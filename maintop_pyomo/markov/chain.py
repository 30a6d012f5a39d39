"""The Markov chain of one policy: its gain and relative values (2.20), and its probabilities.

Every repair leads to a lower state. So once the value of ending an operation is known in each
state, one pass in state order gives all relative values. GMRES therefore works on a short vector,
the *outlook*: the gain in place 0, and in place i the sum over the ends of operations in state i
of rate times relative value. Only the first states, those with a machine operating, have ends.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ..errors import SolverError
from ..generators.sizes import available_memory
from ..generators.states import StateSpace
from ..watch import UNLIMITED, Watch
from .krylov import bicgstab, gmres

_MOST_SMALL_STATES = 5_000
_WIDEST_FACTORED_BAND = 6_000
_MOST_FACTORED_STATES = 2_000_000
_BYTES_PER_THIN_STATE = 6_000


def outlook_size(space: StateSpace) -> int:
    return int(space.bands.start[np.flatnonzero(space.bands.end_total)[-1] + 1])


class Chain(ABC):
    """Subclasses hold the transitions and make the passes. The relative value of state 0 is 0."""

    def __init__(self, space: StateSpace, watch: Watch = UNLIMITED) -> None:
        self.space, self.watch = space, watch
        self.head = outlook_size(space)
        self.values = np.zeros(space.size)
        """The relative values from the latest pass."""
        self.leak = 0.0
        """The rate at which every relative value decays; see pricing.py."""
        self._factor = self._stalled = False

    @abstractmethod
    def sweep(self, outlook: np.ndarray, rewarded: bool = True) -> np.ndarray:
        """Set ``values`` from an outlook, and return the outlook that they give."""

    @abstractmethod
    def outlook_of(self, values: np.ndarray, rewarded: bool = True) -> np.ndarray: ...

    @abstractmethod
    def flow(self, head: np.ndarray) -> np.ndarray:
        """All probabilities that balance, given those from which operations end."""

    @abstractmethod
    def rates(self) -> sparse.csr_array:
        """r_ij for j other than i."""

    def settle(self, outlook: np.ndarray, residual: np.ndarray, tolerance: float) -> np.ndarray:
        """Correct an outlook, whose sweep changed it by ``residual``, to about this tolerance."""
        return outlook + self.correction(residual, tolerance)

    def correction(self, residual: np.ndarray, tolerance: float) -> np.ndarray:
        reduction = min(tolerance / max(np.abs(residual).max(), tolerance), 0.5)
        step = self._iterate(lambda x: x - self.sweep(x, False), residual, reduction)
        if step is not None:
            return step
        matrix, target = bordered(self.rates(), self.leak), np.zeros(self.space.size)
        target[: self.head] = -residual
        solution = refined(matrix, self.watch.wait_for(lambda: factor(matrix)), target)
        solution[0] = 0
        return residual + self.outlook_of(solution, False)

    def evaluate(self, outlook: np.ndarray | None = None, tolerance: float = 1e-12) -> np.ndarray:
        """The outlook of this policy, with ``values`` to match. Place 0 is the gain."""
        outlook = np.zeros(self.head) if outlook is None else outlook
        outlook = self.settle(outlook, self.sweep(outlook) - outlook, tolerance)
        self.sweep(outlook)
        return outlook

    def stationary(self, closed: np.ndarray | None = None) -> np.ndarray:
        """The probabilities in this closed class, which may be left out if it is the only one."""
        first = 0 if closed is None else closed[0]

        def imbalance(head: np.ndarray) -> np.ndarray:
            flowed = self.flow(head)
            difference = head - flowed[: self.head]
            difference[first] += flowed.sum()
            return difference

        head = None
        if closed is None or len(closed) > 1:
            head = self._iterate(imbalance, np.eye(1, self.head, first)[0], 1e-12)
        if head is not None:
            probabilities = self.flow(np.maximum(head, 0))
            probabilities /= probabilities.sum()
            return probabilities
        if closed is None:
            return self.watch.wait_for(lambda: stationary_by_factoring(self.rates()))
        probabilities, rates = np.zeros(self.space.size), self.rates()[closed][:, closed]
        probabilities[closed] = self.watch.wait_for(lambda: stationary_by_factoring(rates))
        return probabilities

    def _iterate(
        self, apply: Callable[[np.ndarray], np.ndarray], target: np.ndarray, reduction: float
    ) -> np.ndarray | None:
        """An iterative solution, or None if factoring is the better way.

        Long queues in heavy traffic stall restarted GMRES. With few stations the factors are thin.
        With more, BiCGSTAB takes over, in a number of steps that grows with the queues.
        """
        if self._factor:
            return None
        reduction = max(reduction, 1e-14)
        if not self._stalled:
            solution, finished = gmres(apply, target, reduction, cycles=3)
            if finished:
                return solution
            self._stalled = True
        if not (self._has_thin_factors and self._can_factor):
            steps = 500 + 30 * self.space.network.problem.machines
            solution, finished = bicgstab(apply, target, reduction, steps)
            if finished:
                return solution
            if not self._can_factor:
                return solution + gmres(apply, target - apply(solution), reduction, cycles=10)[0]
        self._factor = True
        return None

    @property
    def _has_thin_factors(self) -> bool:
        """Whether the states are few, or form only a line or a plane."""
        return self.space.size <= max(_MOST_SMALL_STATES, self.space.network.problem.machines**2)

    @cached_property
    def _can_factor(self) -> bool:
        """Few chains need factors, so the estimate of memory leaves them out."""
        size, widest = self.space.size, int(np.diff(self.space.bands.start).max())
        if widest > _WIDEST_FACTORED_BAND or size > _MOST_FACTORED_STATES:
            return False
        per_state = _BYTES_PER_THIN_STATE if self._has_thin_factors else 8 * widest
        return size <= _MOST_SMALL_STATES or size * per_state <= available_memory()


def bordered(rates: sparse.csr_array, leak: float = 0.0) -> sparse.csc_array:
    """The matrix of equations 2.20, with the gain in the place of the first relative value."""
    generator = (rates - sparse.diags_array(rates.sum(axis=1) + leak)).tocsc()
    gain = sparse.csc_array(-np.ones((rates.shape[0], 1)))
    return sparse.hstack([gain, generator[:, 1:]], format="csc")


def factor(matrix: sparse.csc_array) -> SuperLU:
    try:
        return splu(matrix)
    except RuntimeError:
        raise SolverError(
            "a policy splits into closed classes, so it has no single value"
        ) from None


def refined(
    matrix: sparse.csc_array, factors: SuperLU, target: np.ndarray, transposed: bool = False
) -> np.ndarray:
    side = "T" if transposed else "N"
    solution = factors.solve(target, side)
    return solution + factors.solve(target - (matrix.T if transposed else matrix) @ solution, side)


def stationary_by_factoring(rates: sparse.csr_array) -> np.ndarray:
    matrix = bordered(rates)
    solution = refined(matrix, factor(matrix), -np.eye(1, rates.shape[0])[0], transposed=True)
    probabilities = np.maximum(solution, 0)
    return probabilities / probabilities.sum()


def split(
    space: StateSpace, states: np.ndarray, rates: sparse.csr_array
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The rates out of these states: those of repairs, which lead down, and all the others."""
    backlog, source = space.backlog(), np.repeat(states, np.diff(rates.indptr))
    is_repair = (backlog[rates.indices] < backlog[source]) & (rates.indices < source)
    repairs, ends = rates.copy(), rates.copy()
    repairs.data[~is_repair] = ends.data[is_repair] = 0
    repairs.eliminate_zeros()
    ends.eliminate_zeros()
    return repairs, ends


class SparseChain(Chain):
    """A chain held as a SciPy matrix, with any rates and rewards. Needs no compiled code."""

    def __init__(
        self,
        space: StateSpace,
        rates: sparse.csr_array,
        watch: Watch = UNLIMITED,
        reward: np.ndarray | None = None,
    ) -> None:
        super().__init__(space, watch)
        self._rates, self._reward = rates, space.operating if reward is None else reward
        repairs, ends = split(space, np.arange(space.size), rates)
        exits = rates.sum(axis=1)
        # A state that nothing leaves, as idling allows, is given a move to itself.
        if (stuck := exits == 0).any():
            self._factor, exits = True, exits + stuck
            ends = sparse.csr_array(ends + sparse.diags_array(stuck.astype(float)))
            ends.eliminate_zeros()
        self.head = max(self.head, int(np.flatnonzero(np.diff(ends.indptr))[-1]) + 1)
        self._up = ends[: self.head]
        down = sparse.diags_array(exits) - repairs
        self._down = splu(down.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0, relax=1)

    @property
    def reward(self) -> np.ndarray:
        return self._reward

    def worth(self, near: np.ndarray | None = None, tolerance: float = 1e-12) -> np.ndarray:
        """The relative values, with the gain in the place of the first. ``near`` is a guess."""
        outlook = None
        if near is not None:
            outlook = self.outlook_of(np.r_[0, near[1:]])
            outlook[0] = near[0]
        return np.r_[self.evaluate(outlook, tolerance)[0], self.values[1:]]

    def sweep(self, outlook: np.ndarray, rewarded: bool = True) -> np.ndarray:
        self.watch.check()
        known = self._reward * rewarded - outlook[0]
        known[: self.head] += outlook
        known[0] = 0
        self.values = self._down.solve(known)
        return self.outlook_of(self.values, rewarded)

    def outlook_of(self, values: np.ndarray, rewarded: bool = True) -> np.ndarray:
        outlook = self._up @ values
        outlook[0] += self._reward[0] * rewarded
        return outlook

    def flow(self, head: np.ndarray) -> np.ndarray:
        self.watch.check()
        return self._down.solve(self._up.T @ head, "T")

    def rates(self) -> sparse.csr_array:
        return self._rates
