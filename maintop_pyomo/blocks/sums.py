"""Long linear sums, built several times faster than by adding term to term."""

from collections.abc import Sequence
from typing import Any

from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from ..generators.terms import Sum


def weighted(variables: Sequence[Any], terms: Sum) -> Any:
    """The sum of coefficient times variable."""
    return LinearExpression(
        [
            variables[at] if weight == 1 else MonomialTermExpression((weight, variables[at]))
            for at, weight in zip(*terms, strict=True)
        ]
    )


def total(variables: Sequence[Any]) -> Any:
    return LinearExpression(list(variables))
