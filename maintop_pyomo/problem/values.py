"""Field types for the problem: strict about meaning, lenient about NumPy's and pandas' types."""

import unicodedata
from collections.abc import Callable
from typing import Annotated, Any, NoReturn

from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator

from ..errors import LimitError


class FrozenDict(dict):
    """A dict that cannot change, and that pickles and hashes."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("a Problem is frozen; make a changed copy with Problem.with_values")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict]]:
        return FrozenDict, (dict(self),)


def _builtin(value: Any) -> Any:
    return value.item() if getattr(value, "ndim", None) == 0 else value


def _whole(value: Any) -> Any:
    value = _builtin(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _name(text: str) -> str:
    if not text.strip():
        raise ValueError("a name cannot be empty")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise ValueError("a name cannot hold control characters")
    # One spelling for accents, whichever system the name was typed on.
    return unicodedata.normalize("NFC", text)


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise ValueError(f"{name!r} is listed twice")
        seen.add(name)
    return names


def _frozen(given: Any, validate: Callable[[Any], dict]) -> FrozenDict:
    table = validate(given)
    if len(table) < len(given):
        raise ValueError("two names differ only in how their accents are encoded")
    return FrozenDict(table)


def _countable(count: int) -> int:
    if count >= 2**63:
        raise LimitError("is past the limit of 2^63 - 1 on whole numbers")
    return count


def _workable(number: float) -> float:
    if number and not 1e-100 <= number <= 1e100:
        raise ValueError(f"{number:g} is outside the range 1e-100 to 1e100")
    return number


Number = Annotated[
    float,
    Field(strict=True, allow_inf_nan=False, ge=0),
    BeforeValidator(_builtin),
    AfterValidator(_workable),
]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[
    int, Field(strict=True, ge=0), BeforeValidator(_whole), AfterValidator(_countable)
]
Flag = Annotated[bool, Field(strict=True), BeforeValidator(_builtin)]
Name = Annotated[str, Field(strict=True, max_length=200), AfterValidator(_name)]
Names = Annotated[tuple[Name, ...], AfterValidator(_distinct)]
Frozen = WrapValidator(_frozen)
