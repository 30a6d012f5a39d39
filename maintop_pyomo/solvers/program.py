"""A Pyomo model compiled to a matrix, with the way back to its components."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import (
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    SumExpression,
)
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ..watch import UNLIMITED, Watch

_ROUNDING = 1e-12
_LARGEST_REWARD = 2**20


@dataclass(eq=False)
class Program:
    """Maximise ``reward @ x + offset`` with ``row_lower <= matrix @ x <= row_upper`` and bounds."""

    model: pyo.ConcreteModel
    variables: list[Any]
    constraints: list[Any]
    column_of: dict[int, int]
    """By the id of a variable."""
    matrix: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    reward: np.ndarray
    offset: float
    normalisation: int
    """The row in which the probabilities sum to 1."""

    def snapshot(self) -> "Program":
        """The same LP with bounds of its own, which later changes to these do not reach."""
        return replace(self, lower=self.lower.copy(), upper=self.upper.copy())

    def columns(self, variables: Iterable[Any]) -> np.ndarray:
        return np.fromiter(map(self.column_of.__getitem__, map(id, variables)), dtype=np.int32)

    @property
    def probabilities(self) -> np.ndarray:
        """The columns of the normalisation row."""
        start = self.matrix.indptr
        return self.matrix.indices[start[self.normalisation] : start[self.normalisation + 1]]

    @property
    def is_plainly_infeasible(self) -> bool:
        """Whether crossed limits, or a row without variables, rule out every point."""
        empty = np.diff(self.matrix.indptr) == 0
        violated = (self.row_lower > _ROUNDING) | (self.row_upper < -_ROUNDING)
        crossed = (self.lower > self.upper).any() or (self.row_lower > self.row_upper).any()
        return bool(crossed or (empty & violated).any())

    @property
    def unbounded_columns(self) -> np.ndarray:
        """The columns that earn a reward which neither their bounds nor the normalisation limit."""
        loose = (self.reward != 0) & np.isinf(np.where(self.reward > 0, self.upper, self.lower))
        loose[self.probabilities] = False
        return np.flatnonzero(loose)

    @property
    def reward_unit(self) -> float:
        """What to divide the reward by, for a solver whose tolerances are fixed.

        A large reward shrinks no more than it must, lest a penalty or a cost drown its small terms.
        """
        largest = np.abs(self.reward).max(initial=0)
        if largest > _LARGEST_REWARD:
            return float(2 ** np.ceil(np.log2(largest / _LARGEST_REWARD)))
        return float(unit_of(np.minimum(largest, 1)))

    def value(self, point: np.ndarray, duals: np.ndarray | None) -> float:
        """The optimum from a rounded solution. The duals cancel its error to the first order."""
        value = self.reward @ point + self.offset
        if duals is not None:
            activity = self.matrix @ point
            below, above = self.row_lower - activity, self.row_upper - activity
            gap = np.where(np.abs(below) < np.abs(above), below, above)
            tight = np.abs(gap) <= 1e-6 * (abs(self.matrix) @ np.abs(point))
            value += duals[tight] @ gap[tight]
        return float(value)

    def reduced_costs(self, duals: np.ndarray) -> np.ndarray:
        return self.reward - self.matrix.T @ duals

    def bound(self, duals: np.ndarray, allowed: np.ndarray | None = None) -> float:
        """A bound on the optimum that holds for any duals, right or wrong; infinite at worst.

        The probabilities sum to 1, so together they earn at most their best reduced costs.
        ``allowed`` leaves out the columns that 2.30 holds at 0.
        """
        duals = np.where(np.isfinite(np.where(duals > 0, self.row_upper, self.row_lower)), duals, 0)
        duals[self.normalisation] = 0
        reduced = self.reduced_costs(duals)
        free = (self.upper > 0) if allowed is None else (self.upper > 0) & allowed
        p = self.probabilities
        spare = self.row_upper[self.normalisation] - self.lower[p].sum()
        open_ = p[(free & (self.upper > self.lower))[p]]
        room = (self.upper - self.lower)[open_]
        from_probabilities = reduced[p] @ self.lower[p] + _filled(reduced[open_], room, spare)

        # A basic variable's reduced cost is 0 but for rounding, which no limit would contain.
        scale = np.abs(self.reward).max(initial=0)
        reduced[np.abs(reduced) <= _ROUNDING * scale] = reduced[p] = 0
        others = _most(reduced, self.lower, self.upper) + _most(
            duals, self.row_lower, self.row_upper
        )
        bound = float(self.offset + from_probabilities + others)
        return np.inf if np.isnan(bound) else bound


def _filled(weights: np.ndarray, room: np.ndarray, amount: float) -> float:
    """The most that an amount earns when poured into the best columns, each up to its room."""
    if amount <= 0:
        return 0.0
    if (room >= amount).all():
        return amount * weights.max(initial=-np.inf)
    order = np.argsort(-weights)
    poured = np.minimum(np.cumsum(room[order]), amount)
    return weights[order] @ np.diff(poured, prepend=0)


def _most(weights: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    return (weights[weights > 0] @ upper[weights > 0]) + (weights[weights < 0] @ lower[weights < 0])


def compile_model(model: pyo.ConcreteModel, watch: Watch = UNLIMITED) -> Program:
    """Unlike Pyomo's own compilers, this keeps every row and column, in order and with its sign."""
    variables = list(model.component_data_objects(pyo.Var))
    column_of = {id(variable): column for column, variable in enumerate(variables)}
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    matrix, row_lower, row_upper = compile_rows(constraints, column_of, watch)
    objective = generate_standard_repn(model.objective.expr, quadratic=False)
    reward = np.zeros(len(variables))
    reward[[column_of[id(variable)] for variable in objective.linear_vars]] = objective.linear_coefs
    return Program(
        model,
        variables,
        constraints,
        column_of,
        matrix,
        row_lower,
        row_upper,
        *bounds_of(variables),
        reward,
        float(objective.constant),
        next(n for n, row in enumerate(constraints) if row is model.normalisation),
    )


def compile_rows(
    constraints: list[Any], column_of: dict[int, int], watch: Watch = UNLIMITED
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    variables: list[Any] = []
    weights: list[float] = []
    start, lower, upper = [0], [], []
    for constraint in constraints:
        watch.check()
        least, body, most = constraint.to_bounded_expression(evaluate_bounds=True)
        constant = 0.0
        if not _read_plain_sums(body, variables, weights):
            del variables[start[-1] :], weights[start[-1] :]
            form = generate_standard_repn(body, quadratic=False)
            variables += form.linear_vars
            weights += form.linear_coefs
            constant = form.constant
        start.append(len(weights))
        lower.append(-np.inf if least is None else least - constant)
        upper.append(np.inf if most is None else most - constant)
    columns = np.fromiter(map(column_of.__getitem__, map(id, variables)), np.int32, len(variables))
    entries = np.array(weights, dtype=float), columns, np.array(start, dtype=np.int32)
    matrix = sparse.csr_array(entries, shape=(len(constraints), len(column_of)))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix, np.array(lower, dtype=float), np.array(upper, dtype=float)


def _read_plain_sums(body: Any, variables: list[Any], weights: list[float], sign: int = 1) -> bool:
    """Add the terms of sums of numbers times free variables; False at anything else.

    Balance rows are such sums, and Pyomo's general walker takes three times as long over them.
    """
    if body.__class__ is LinearExpression:
        for term in body.args:
            weight, variable = (
                term.args if term.__class__ is MonomialTermExpression else (1.0, term)
            )
            if weight.__class__ is not float or variable.__class__ is not VarData or variable.fixed:
                return False
            variables.append(variable)
            weights.append(sign * weight)
        return True
    if body.__class__ is SumExpression:
        return all(_read_plain_sums(part, variables, weights, sign) for part in body.args)
    if body.__class__ is NegationExpression:
        return _read_plain_sums(body.args[0], variables, weights, -sign)
    return body.__class__ is ExpressionData and _read_plain_sums(
        body.expr, variables, weights, sign
    )


def bounds_of(variables: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    pairs = [(v.value, v.value) if v.fixed else v.bounds for v in variables]
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def unit_of(coefficients: np.ndarray) -> np.ndarray:
    """For coefficients far from 1, the nearest power of two; else 1. Dividing by it is exact."""
    exponent = np.round(np.log2(np.where(coefficients > 0, coefficients, 1)))
    return np.where((exponent < -3) | (exponent > 14), 2.0**exponent, 1.0)
