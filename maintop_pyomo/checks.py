"""Checks of the arguments that functions share. Each names the argument at fault."""

from collections.abc import Iterable, Mapping
from math import inf, isfinite
from numbers import Integral, Real
from typing import Any

from . import limits
from .errors import InputError, LimitError, suggestion


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name}: unknown choice {value!r}{suggestion(value, choices)}")


def checked_time_limit(seconds: Any) -> float | None:
    is_number = isinstance(seconds, Real) and not isinstance(seconds, bool)
    if seconds is not None and not (is_number and float(seconds) > 0):
        raise InputError(f"the time limit must be a number of seconds above 0, not {seconds!r}")
    return seconds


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
