"""A Pyomo model compiled to a matrix, with the way back to its components."""

from collections.abc import Iterable
from dataclasses import dataclass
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

from ..edits.rules import NO_LIMIT
from ..edits.squares import read_reward
from ..watch import UNLIMITED, Watch
from .form import Form, Squares


@dataclass(eq=False, kw_only=True)
class Program(Form):
    model: pyo.ConcreteModel
    variables: list[Any]
    constraints: list[Any]
    column_of: dict[int, int]
    """By the id of a variable."""
    ignored: np.ndarray
    """The columns, held at 0, of variables that Pyomo would not send to a solver or report."""

    def columns(self, variables: Iterable[Any]) -> np.ndarray:
        return np.fromiter(map(self.column_of.__getitem__, map(id, variables)), dtype=np.int32)

    def read_bounds(self, variables: list[Any]) -> np.ndarray:
        """Take over the model's present bounds on these variables. Returns their columns."""
        columns = self.columns(variables)
        self.lower[columns], self.upper[columns] = bounds_of(variables)
        self.lower[self.ignored] = self.upper[self.ignored] = 0
        return columns


def compile_model(model: pyo.ConcreteModel, watch: Watch = UNLIMITED) -> Program:
    """Unlike Pyomo's own compilers, this keeps every row and column, in order and with its sign."""
    variables = list(model.component_data_objects(pyo.Var))
    column_of = dict(zip(map(id, variables), range(len(variables)), strict=True))
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    matrix, row_lower, row_upper = compile_rows(constraints, column_of, watch)
    reward, offset, squares = _compile_reward(model.objective.expr, column_of)
    lower, upper = bounds_of(variables)

    # A variable counts only if an active row or the reward uses it, whatever block it is on.
    used = (np.bincount(matrix.indices, minlength=len(variables)) > 0) | (reward != 0)
    if squares is not None:
        used[squares.matrix.indices] = True
    unused = np.flatnonzero(~used)
    ignored = unused[[lower[n] > upper[n] or not _is_active(variables[n]) for n in unused]]
    lower[ignored] = upper[ignored] = 0
    integer = used & _are_integer(variables)
    lower[integer], upper[integer] = np.ceil(lower[integer] - 1e-9), np.floor(upper[integer] + 1e-9)

    shares = (block.component("share") for block in model.block_data_objects())
    return Program(
        model=model,
        variables=variables,
        constraints=constraints,
        column_of=column_of,
        ignored=ignored,
        matrix=matrix,
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        reward=reward,
        offset=offset,
        integer=integer,
        squares=squares,
        normalisation=_normalisation(model, constraints, matrix, lower),
        shares=tuple(column_of[id(s)] for s in shares if s is not None and _is_share(s)),
    )


def _compile_reward(
    expression: Any, column_of: dict[int, int]
) -> tuple[np.ndarray, float, Squares | None]:
    read, reward = read_reward(expression), np.zeros(len(column_of))
    columns = np.array([column_of[id(variable)] for variable in read.variables], dtype=np.int32)
    reward[columns] = read.linear
    if not read.roots.shape[0]:
        return reward, read.constant, None
    entries = read.roots.data, columns[read.roots.indices], read.roots.indptr
    roots = sparse.csr_array(entries, shape=(len(read.shift), len(column_of)))
    return reward, read.constant, Squares(roots, read.shift)


def _normalisation(
    model: pyo.ConcreteModel, constraints: list[Any], matrix: sparse.csr_array, lower: np.ndarray
) -> int | None:
    """The row of that name, if it holds a plain sum of nonnegative variables at a constant."""
    named = model.component("normalisation")
    for n, row in enumerate(constraints):
        if row is named:
            entries = matrix[[n]]
            plain = (entries.data == 1).all() and (lower[entries.indices] >= 0).all()
            return n if plain and row.equality else None
    return None


def _is_share(component: Any) -> bool:
    return component.parent_block().component("share_is_mass") is not None


def _is_active(variable: Any) -> bool:
    block = variable.parent_block()
    return block is None or (block.active and _is_active(block))


def _are_integer(variables: list[Any]) -> np.ndarray:
    domains = [id(variable.domain) for variable in variables]
    whole = {key for key, v in dict(zip(domains, variables, strict=True)).items() if v.is_integer()}
    if not whole:
        return np.zeros(len(variables), dtype=bool)
    return np.array(
        [key in whole and not v.fixed for key, v in zip(domains, variables, strict=True)]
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
    return matrix, *_limits(np.array(lower, dtype=float), np.array(upper, dtype=float))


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
    return _limits(*np.array(pairs, dtype=float).reshape(-1, 2).T)


def _limits(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.where(lower > -NO_LIMIT, lower, -np.inf), np.where(upper < NO_LIMIT, upper, np.inf)
