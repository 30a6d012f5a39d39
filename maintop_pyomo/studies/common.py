"""What the studies share: checks of their arguments, and the shape of their tables."""

from collections.abc import Iterable, Mapping, Sequence
from math import inf, isfinite
from numbers import Integral, Real
from typing import Any

import pandas as pd

from .. import limits
from ..errors import InputError, LimitError
from ..results.outcome import Outcome

REDUCED = "The network is reduced, so the values are approximate."
POINT = {
    "staff": object,
    "cost": float,
    "strategy": "Int64",
    "operating": float,
    "sortie_rate": float,
    "objective": float,
}
"""The columns that describe a structure."""


def point(outcome: Outcome | None) -> dict[str, Any]:
    return {column: outcome and getattr(outcome, column) for column in POINT}


def study_table(
    rows: Sequence[Mapping[str, Any]], columns: Mapping[str, Any], **attrs: Any
) -> pd.DataFrame:
    """A DataFrame with columns of these types. ``attrs["study"]`` says how to show and plot it."""
    table = pd.DataFrame(
        {
            column: pd.Series([row.get(column) for row in rows], dtype=kind)
            for column, kind in columns.items()
        }
    )
    table.attrs = attrs
    return table


def whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def number(name: str, value: Any, least: float = 0, most: float = inf) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)
    if not (is_number and least <= value <= most):
        span = f"of at least {least:g}" if most == inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be a number {span}, not {value!r}")
    return float(value)


def listed(name: str, values: Any) -> list[Any]:
    """At least one value, and not too many, from any iterable. NumPy's numbers become Python's."""
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name}: expected a list, not {values!r}")
    found = []
    for value in values:
        found.append(value.item() if getattr(value, "ndim", None) == 0 else value)
        check_count(name, len(found))
    if not found:
        raise InputError(f"{name}: the list is empty")
    return found


def check_count(what: str, count: float) -> None:
    if count > limits.STUDY_POINTS:
        raise LimitError(f"{what}: past the limit of {limits.STUDY_POINTS:,} in one study")
