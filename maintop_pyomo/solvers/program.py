"""A Pyomo model compiled to a matrix, with the way back to its components."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ..watch import UNLIMITED, Watch

_ROUNDING = 1e-12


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

    def reduced_costs(self, duals: np.ndarray) -> np.ndarray:
        return self.reward - self.matrix.T @ duals

    def bound(self, duals: np.ndarray, allowed: np.ndarray | None = None) -> float:
        """A bound on the optimum that holds for any duals, right or wrong; infinite at worst.

        The probabilities sum to 1, so together they earn at most their best reduced cost.
        ``allowed`` leaves out the columns that 2.30 holds at 0.
        """
        duals = np.where(np.isfinite(np.where(duals > 0, self.row_upper, self.row_lower)), duals, 0)
        duals[self.normalisation] = 0
        reduced = self.reduced_costs(duals)
        free = (self.upper > 0) if allowed is None else (self.upper > 0) & allowed
        p = self.probabilities
        spare = self.row_upper[self.normalisation] - self.lower[p].sum()
        best = reduced[p][(free & (self.upper > self.lower))[p]].max(initial=-np.inf)
        from_probabilities = reduced[p] @ self.lower[p] + (spare * best if spare > 0 else 0)

        # A basic variable's reduced cost is 0 but for rounding, which an infinite limit would magnify.
        scale = np.abs(self.reward).max(initial=0)
        reduced[np.abs(reduced) <= _ROUNDING * scale] = reduced[p] = 0
        others = _most(reduced, self.lower, self.upper) + _most(
            duals, self.row_lower, self.row_upper
        )
        bound = float(self.offset + from_probabilities + others)
        return np.inf if np.isnan(bound) else bound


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
    forms, lower, upper = [], [], []
    for constraint in constraints:
        watch.check()
        least, body, most = constraint.to_bounded_expression(evaluate_bounds=True)
        form = generate_standard_repn(body, quadratic=False)
        forms.append((form.linear_vars, form.linear_coefs))
        lower.append(-np.inf if least is None else least - form.constant)
        upper.append(np.inf if most is None else most - form.constant)
    start = np.cumsum([0, *(len(weights) for _, weights in forms)], dtype=np.int32)
    used = chain.from_iterable(variables for variables, _ in forms)
    columns = np.fromiter(map(column_of.__getitem__, map(id, used)), np.int32, start[-1])
    weights = np.fromiter(chain.from_iterable(weights for _, weights in forms), float, start[-1])
    matrix = sparse.csr_array((weights, columns, start), shape=(len(forms), len(column_of)))
    return matrix, np.array(lower, dtype=float), np.array(upper, dtype=float)


def bounds_of(variables: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    pairs = [(v.value, v.value) if v.fixed else v.bounds for v in variables]
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def unit_of(coefficients: np.ndarray) -> np.ndarray:
    """For coefficients far from 1, the nearest power of two; else 1. Dividing by it is exact."""
    exponent = np.round(np.log2(np.where(coefficients > 0, coefficients, 1)))
    return np.where((exponent < -3) | (exponent > 14), 2.0**exponent, 1.0)
