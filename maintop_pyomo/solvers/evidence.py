"""What a solver claims, and the checks that turn a claim into an answer."""

from math import inf
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ..errors import Unproven
from .form import Form

GAP = 5e-8
"""How far an optimum may lie from its proven bound, as a share of the reward at stake."""
RESIDUAL = 1e-8
"""How far a row may be violated, as a share of its terms."""


class Claim(NamedTuple):
    """A solver's word, with whatever it gave to back it."""

    status: Literal["optimal", "cut off", "no optimum", "failed"]
    words: str = ""
    point: np.ndarray | None = None
    duals: np.ndarray | None = None
    ray: np.ndarray | None = None


class Answer(NamedTuple):
    """Only an optimal answer has an objective and a point."""

    status: Literal["optimal", "cut off", "infeasible", "unbounded"]
    bound: float = inf
    objective: float = -inf
    point: np.ndarray | None = None
    duals: np.ndarray | None = None
    trusted: bool = False
    """Whether the bound, or the infeasibility, rests on the solver's word for want of duals."""


def tolerance(form: Form, point: np.ndarray) -> float:
    return GAP * form.stake(point)


def check(form: Form, point: np.ndarray, duals: np.ndarray | None, loose: float = 1) -> Answer:
    """The answer that a point and its duals, of either sign, prove. Raises Unproven otherwise."""
    if not np.isfinite(point).all():
        raise Unproven("its point is not all numbers")
    given, point = point, np.clip(point, form.lower, form.upper)
    point[form.integer] = np.round(point[form.integer])
    activity = form.matrix @ point
    violation = np.clip(activity, form.row_lower, form.row_upper) - activity
    excess = np.abs(violation) - loose * RESIDUAL * _row_sizes(form, point, given != 0)
    if (excess > 0).any():
        worst = int(np.argmax(excess))
        row = form.constraints[worst].name if hasattr(form, "constraints") else "a row"
        raise Unproven(f"its point violates {row} by {abs(violation[worst]):.2g}")
    objective, allowed = form.objective(point), loose * tolerance(form, point)
    if duals is None or form.integer.any():
        return Answer("optimal", objective, objective, point, trusted=True)

    tangent = form.linearised(point)
    if (bound := tangent.bound(duals)) > objective + allowed:
        bound, duals = min((bound, duals), (tangent.bound(-duals), -duals), key=lambda b: b[0])
    if bound > objective + allowed:
        proven = "no bound" if bound == inf else f"only the bound {bound:.9g}"
        raise Unproven(f"it gives {objective:.9g}, but its duals prove {proven}")
    # The duals price what the violations have earned.
    if (gained := max(objective - bound, abs(form.usable(duals) @ violation))) > allowed:
        raise Unproven(f"it gives {objective:.9g}, of which {gained:.2g} comes from violated rows")
    return Answer("optimal", bound, objective, point, duals)


def _row_sizes(form: Form, point: np.ndarray, used: np.ndarray) -> np.ndarray:
    """What a row's violation is measured by. The error of a probability is absolute."""
    sizes, mass = form.magnitudes, np.zeros(len(point))
    mass[form.probabilities] = form.mass
    # A large coefficient counts only on a probability in use, or it would excuse the whole row.
    most = np.where(used, inf, 1)[sizes.indices]
    largest = form.by_row(np.maximum, np.minimum(sizes.data * mass[sizes.indices], most))
    smallest = form.by_row(np.minimum, sizes.data)
    return sizes @ np.abs(point) + largest + np.where(smallest > 0, smallest / 10, 1e-4)


def refutes(form: Form, ray: np.ndarray | None) -> bool:
    """Whether a ray, of either sign, proves that no point exists: it bounds 0 below 0 (Farkas)."""
    if ray is None:
        return False
    empty = form.without_reward()
    return empty.bound(ray) < 0 or empty.bound(-ray) < 0


def elastic(form: Form) -> Form:
    """The LP that minimises the rows' violations. If some remain, its duals are a ray."""
    size = form.by_row(np.maximum, form.magnitudes.data)
    slack = sparse.diags_array(np.where(size > 0, np.minimum(size, 1), 1), format="csc")
    soft = np.arange(len(size)) != form.normalisation
    raising, lowering = soft & (form.row_lower > -inf), soft & (form.row_upper < inf)
    entries = sparse.hstack([slack[:, raising], -slack[:, lowering]])
    return form.without_reward().with_columns(entries, 0, inf, -1)


def directions(form: Form) -> Form:
    """The LP of the ways in which a point can move for ever. Unbounded rewards rise along one."""

    def ends(limits: np.ndarray, step: float) -> np.ndarray:
        return np.where(np.isfinite(limits), 0.0, step)

    reward = np.zeros_like(form.reward)
    moving = np.isinf(form.lower) | np.isinf(form.upper)
    moving[form.probabilities] = moving[list(form.shares)] = False
    reward[moving] = form.reward[moving]
    cone = form.relaxed().bare(
        row_lower=ends(form.row_lower, -inf),
        row_upper=ends(form.row_upper, inf),
        lower=ends(form.lower, -1) * moving,
        upper=ends(form.upper, 1) * moving,
        reward=reward,
        offset=0.0,
        squares=None,
        normalisation=None,
    )
    if form.squares is None:
        return cone
    level = np.zeros_like(form.squares.shift)
    return cone.with_rows(form.squares.matrix, level, level)
