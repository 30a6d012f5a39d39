"""The keys of a model file, each checked on its own."""

from typing import Annotated

from pydantic import Field, field_validator

from ..errors import suggestion
from .parts import CostModel, OpenSpecialties, Operation, Specialty, Table, Task
from .values import Count, Flag, Frozen, FrozenDict, Name, Number

FORMAT = 1
UNITS_PER_DAY = {
    "second": 86_400,
    "minute": 1_440,
    "hour": 24,
    "day": 1,
    "week": 1 / 7,
    "month": 12 / 365,
    "year": 1 / 365,
}


class Keys(Table):
    format: Count = FORMAT
    name: Name = "Untitled"
    machines: Annotated[Count, Field(ge=1)]
    budget: Number
    time_unit: Name = "hour"
    max_states: Count = 0
    cross_training: Flag = False
    operation: Operation
    tasks: Annotated[dict[Name, Task], Frozen]
    specialties: Annotated[dict[Name, Specialty], Frozen] = FrozenDict()
    open_specialties: OpenSpecialties | None = None
    cost_model: CostModel | None = None

    @field_validator("format")
    @classmethod
    def _known_format(cls, number: int) -> int:
        if number != FORMAT:
            raise ValueError(f"this release reads format {FORMAT}, not {number}")
        return number

    @field_validator("time_unit")
    @classmethod
    def _known_unit(cls, text: str) -> str:
        unit = text.lower().removesuffix("s")
        if unit not in UNITS_PER_DAY:
            raise ValueError(f"unknown unit {text!r}{suggestion(text, UNITS_PER_DAY)}")
        return unit
