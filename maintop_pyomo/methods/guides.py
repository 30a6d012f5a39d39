"""What steers the sequential method: its first basis, its order, and bounds before any pivot."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import perf_counter

import numpy as np

from ..errors import SolverError
from ..generators.structures import Structure
from ..markov.listed import ListedPolicies
from ..solvers.program import Program
from .run import Run


class ThesisGuide:
    """Section 2.3.2 as printed."""

    def __init__(self, run: Run) -> None:
        self._run, self._choices = run, run.sets.choices

    def start(self) -> np.ndarray:
        """A column of the bounding LP for each state: here the greedy policy."""
        return self._choices.greedy(np.arange(len(self._choices)))

    def order(self) -> list[Structure]:
        """By theta (2.25), with the whole exit rate, since no work is done in the first state."""

        def theta(structure: Structure) -> float:
            greedy = self._choices.greedy(self._choices.allowed(structure))
            return float((1 / self._choices.exit_rates[greedy]).sum())

        return sorted(self._run.sets.candidates, key=theta)

    def bound(self, program: Program, structure: Structure, cutoff: float) -> float:
        return np.inf


class TunedGuide(ThesisGuide):
    """Spends a few policy evaluations to save many pivots. Every value still comes from the LP."""

    _START_ROUNDS = 4
    _BOUND_ROUNDS = 2
    _ROUGH = 1e-4

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        run.guidance = self._spent = {"seconds": 0.0, "evaluations": 0, "screened": 0}
        with self._timed():
            self._listed = ListedPolicies(self._choices)
        self._shared: np.ndarray | None = None
        self._outlooks: dict[Structure, np.ndarray] = {}

    def start(self) -> np.ndarray:
        """A nearly optimal policy of the bounding LP."""
        with self._timed():
            every = np.ones(len(self._choices), dtype=bool)
            policy, self._shared = self._optimise(every, self._START_ROUNDS, 1e-7, None)
            return policy
        return super().start()

    def order(self) -> list[Structure]:
        """By the value of each structure's best reply to the bounding LP's relative values."""
        with self._timed():
            for structure in self._run.sets.candidates:
                allowed = self._choices.allows(structure)
                _, self._outlooks[structure] = self._optimise(allowed, 1, self._ROUGH, self._shared)
            return sorted(self._outlooks, key=lambda structure: -self._outlooks[structure][0])
        return super().order()

    def bound(self, program: Program, structure: Structure, cutoff: float) -> float:
        """Relative values are duals of the balance rows, and the compiled LP prices any duals."""
        bound, outlook = np.inf, self._outlooks.get(structure)
        if outlook is None or outlook[0] > cutoff:
            return bound
        with self._timed():
            allowed = self._choices.allows(structure)
            for done in range(self._BOUND_ROUNDS):
                if done:
                    _, outlook = self._optimise(allowed, 1, self._ROUGH, outlook)
                _, values = self._listed.improve(allowed, outlook)
                duals = (values - values[-1]) * self._run.sets.network.rate_scale
                if (bound := min(bound, program.bound(duals, allowed))) <= cutoff:
                    self._spent["screened"] += 1
                    break
        return bound

    def _optimise(
        self, allowed: np.ndarray, rounds: int, tolerance: float, outlook: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        policy, outlook, used = self._listed.optimise(allowed, rounds, tolerance, outlook)
        self._spent["evaluations"] += used
        return policy, outlook

    @contextmanager
    def _timed(self) -> Iterator[None]:
        """Also gives up on a policy with closed classes, which idling allows: this is only help."""
        started = perf_counter()
        with suppress(SolverError):
            yield
        self._spent["seconds"] += perf_counter() - started
