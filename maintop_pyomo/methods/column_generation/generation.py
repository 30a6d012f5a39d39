"""Column generation for one structure: solve the master, price, and repeat."""

from collections.abc import Iterator, Sequence
from itertools import count
from math import inf

import numpy as np

from ...errors import Unproven
from ...generators.sizes import BYTES_FOR_SPARE_COLUMNS
from ...solvers.evidence import GAP
from ..run import Run
from .master import Hint, Master, Mix
from .pricing import Column, Pricing

FEASIBLE = 2e-10
"""Slack this small is within the tolerance of an LP."""
_AIM = GAP / 20
_ROUNDING = 1e-11
_ROUGH = 1e-2
_CLOSER = 0.1  # a policy need only be this share of the gap from the best
_WIDENING = 4
_WIDENINGS_BEFORE_DOUBT = 3
_MOST_WIDENINGS = 20
_PATIENCE = 6
_SPARE_COLUMNS = 4


class Infeasible(Exception):
    """Proven: no mix of policies satisfies the edit."""


class Generation:
    """The policies found so far for one master, whose staff ``pricing`` employs."""

    def __init__(self, run: Run, master: Master, pricing: Pricing, counted: bool = True) -> None:
        self._run, self._master, self._pricing = run, master, pricing
        self._structure, self._counted = master.structure, counted
        self.columns: dict[int, Column] = {}
        """The one that has been out of use longest comes first."""
        self._numbers = count()

    def hints(self, mix: Mix | None = None) -> list[Hint]:
        names = [quantity.name for quantity in self._master.quantities]
        used = self.columns if mix is None else mix.weights
        return [dict(zip(names, self.columns[c].means, strict=True)) for c in used]

    def begin(self, hints: Sequence[Hint], penalty: float) -> None:
        """Find a first policy, at the prices that those of another structure would lead to."""
        if not hints:
            self._add(self._price(None, 0, -inf)[1])
            return
        guess = self._master.solve(self._master.guesses(hints), penalty)
        assert guess is not None
        self._bound(guess, _ROUGH * guess.stake, self._cutoff)

    def optimise(self, penalty: float) -> Mix | None:
        """The optimum, or None once the structure is proven to be beaten.

        Slack at a penalty keeps the prices moderate, and the policies sensible. The penalty rises
        until no slack is worth it. If that takes long, feasibility is settled first.
        """
        ledger, structure, allowed = self._run.ledger, self._structure, FEASIBLE
        slope = penalty
        for widenings in range(_MOST_WIDENINGS):
            if widenings == _WIDENINGS_BEFORE_DOUBT:
                allowed = max(2 * self.least_slack(), FEASIBLE)
            for mix, upper in self._rounds(penalty, rewarded=True):
                if mix.slack <= allowed:
                    ledger.tighten(structure, lower=mix.answer.objective)
                    if upper - mix.answer.objective <= _AIM * mix.stake:
                        return mix
                elif upper - mix.answer.objective < max(mix.paid, _AIM * mix.stake):
                    break
                if ledger.discard(structure):
                    return None
            else:
                if mix.slack <= allowed:
                    # An optimum near 0 puts little at stake, yet pricing rounds as it always does.
                    rounding = _ROUNDING * min(slope, np.abs(mix.prices).max(initial=0))
                    if (gap := upper - mix.answer.objective) <= max(GAP * mix.stake, rounding):
                        return mix
                    raise Unproven(f"its bounds stay {gap:.1e} apart")
            penalty *= _WIDENING
        raise Unproven("its constraints can only just be met, at prices that grow without limit")

    def least_slack(self) -> float:
        """Find policies that satisfy the edit, to within rounding. Raises Infeasible if none do."""
        if not self.columns:
            self.begin([], 1)
        for mix, upper in self._rounds(1, rewarded=False):
            if mix.slack <= FEASIBLE:
                break
            if upper < -FEASIBLE / 2:
                raise Infeasible
        if mix.slack > 50 * FEASIBLE:
            raise Unproven("its constraints could neither be met nor shown to conflict")
        return mix.slack

    def _rounds(self, penalty: float, rewarded: bool) -> Iterator[tuple[Mix, float]]:
        """The master's optimum and the least bound so far, until the two stop closing in."""
        upper, narrowest, stalled, mix = inf, inf, 0.0, None
        last, added = np.empty(0), False
        while stalled < _PATIENCE:
            mix = mix or self._mix(penalty, rewarded)
            yield mix, upper
            objective = mix.answer.objective
            gap, aim = upper - objective, _AIM * mix.stake if rewarded else FEASIBLE / 10
            # A degenerate master takes many new policies to move, though its gap is wide.
            step = 0.05 if added and gap > _ROUGH * mix.stake else 1
            stalled, narrowest = (
                (0, gap) if gap < narrowest * 0.999 else (stalled + step, narrowest)
            )
            tolerance = max(min(gap * _CLOSER, _ROUGH * mix.stake), aim / 3)
            if mix.slack <= FEASIBLE and np.array_equal(mix.prices, last):
                tolerance = aim / 3  # the prices have settled
            last = mix.prices
            cutoff = max(self._cutoff, objective + 0.9 * aim) if rewarded else -FEASIBLE
            bound, added = self._bound(mix, tolerance, cutoff, rewarded)
            upper = min(upper, bound)
            mix = None if added else mix

    def _mix(self, penalty: float, rewarded: bool) -> Mix:
        mix = self._master.solve(
            {c: own.means for c, own in self.columns.items()}, penalty, rewarded
        )
        if mix is None:
            raise Infeasible
        for c in mix.weights:
            self.columns[c] = self.columns.pop(c)
        size = next(iter(self.columns.values())).nbytes
        kept = max(BYTES_FOR_SPARE_COLUMNS // size, 2 * len(mix.weights) + _SPARE_COLUMNS - 1)
        for c in list(self.columns)[:-kept]:
            del self.columns[c]
        return mix

    def _bound(
        self, mix: Mix, tolerance: float, cutoff: float, rewarded: bool = True
    ) -> tuple[float, bool]:
        """Price a mix. Gives the bound that its prices prove, and whether a policy was added."""
        upper, column = self._price(mix.prices, tolerance, cutoff - mix.rest)
        self._add(column)
        if rewarded:
            self._run.ledger.tighten(self._structure, mix.rest + upper)
            self._run.mark(self._structure)
        return mix.rest + upper, column is not None

    def _price(
        self, prices: np.ndarray | None, tolerance: float, cutoff: float
    ) -> tuple[float, Column | None]:
        self._run.count(self._structure, int(self._counted))
        upper, column = self._pricing.best(prices, tolerance, cutoff)
        if upper == -inf:  # every policy comes to a state in which all decisions are forbidden
            raise Infeasible
        return upper, column

    def _add(self, column: Column | None) -> None:
        if column is not None:
            self.columns[next(self._numbers)] = column

    @property
    def _cutoff(self) -> float:
        """A little under the ledger's, lest rounding leave a bound just above it."""
        cutoff = self._run.ledger.cutoff(self._structure)
        return -inf if cutoff is None else cutoff - 1e-13 * abs(cutoff)
