"""Plain data that a block carries for edits."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, NoReturn

from ..errors import InputError, suggestion
from ..generators.assignments import Assignment
from ..generators.terms import Terms


class Headcounts(dict[str, int]):
    """People by specialty, as plain numbers, so that an edit may branch on them."""

    def __init__(self, specialties: Iterable[str] = (), staff: Mapping[str, int] | None = None):
        super().__init__(dict.fromkeys(specialties, 0), **(staff or {}))

    def __missing__(self, name: str) -> NoReturn:
        raise InputError(f"no specialty is named {name!r}{suggestion(name, self)}")


class Assignments(Mapping[tuple[int, int], tuple[Assignment, ...]]):
    """What each decision (i, k) puts people on. Worked out when first read."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms

    @cached_property
    def _all(self) -> dict[tuple[int, int], tuple[Assignment, ...]]:
        return dict(zip(self._terms.keys, self._terms.assignments, strict=True))

    def __getitem__(self, key: tuple[int, int]) -> tuple[Assignment, ...]:
        return self._all[key]

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return iter(self._terms.keys)

    def __len__(self) -> int:
        return len(self._terms.keys)


class Undefined:
    """Stands for what differs by structure in the bounding LP, which belongs to none."""

    def __init__(self, name: str) -> None:
        self._name = name

    def _refuse(self, *_: Any) -> NoReturn:
        raise InputError(
            f"{self._name} differs by structure, and the bounding LP is shared by all; "
            "name one structure with --staff or staff=, or use the concurrent LP"
        )

    __getitem__ = __iter__ = __float__ = __neg__ = __le__ = __ge__ = __lt__ = __gt__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = _refuse
    __rtruediv__ = __bool__ = __contains__ = __eq__ = __ne__ = _refuse
    get = items = values = keys = _refuse
    lead = assist = crews = at_work = property(_refuse)
