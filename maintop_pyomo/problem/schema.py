"""The problem: a fleet, its tasks, the specialties on offer and a budget."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from .. import limits
from ..errors import suggestion
from . import consistency
from .messages import InvalidProblem
from .overrides import overridden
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


class Group(NamedTuple):
    """Machines that operate together: b, rho^b and mu_0^b. Without formations, b is 1."""

    size: int
    share: float
    rate: float


class Problem(Table):
    """Frozen, validated data, with the keys of the model file (docs/model-file.md)."""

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

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, count, limit in (
            ("machines", self.machines, limits.MACHINES),
            ("tasks", len(self.tasks), limits.TASKS),
            ("specialties", len(self.specialties), limits.SPECIALTIES),
        ):
            if count > limit:
                raise InvalidProblem([((key,), f"{count:,} is past the limit of {limit:,}")])
        if not self.tasks:
            raise InvalidProblem([(("tasks",), "is empty; give at least one task")])
        if faults := list(consistency.faults(self)):
            raise InvalidProblem(faults)
        return self

    def to_dict(self) -> dict[str, Any]:
        """Plain data in the shape of the model file; ``Problem(**data)`` reads it back."""
        return {"format": self.format, **self.model_dump(mode="json", exclude_defaults=True)}

    def with_values(self, values: Mapping[str, Any] | None = None, /, **keys: Any) -> "Problem":
        """A validated copy with dotted keys set: ``with_values({"tasks.engine.rate": 0.6})``."""
        return Problem(**overridden(self.to_dict(), {**(values or {}), **keys}))

    @property
    def groups(self) -> tuple[Group, ...]:
        """The group sizes in use, smallest first."""
        usual = self.operation.completion_rate or 0.0
        used = [formation for formation in self.operation.formations if formation.share > 0]
        total = sum(formation.share for formation in used)
        groups = (
            Group(
                f.size, f.share / total, usual if f.completion_rate is None else f.completion_rate
            )
            for f in used
        )
        return tuple(sorted(groups)) or (Group(1, 1.0, usual),)

    @property
    def units_per_day(self) -> float:
        return UNITS_PER_DAY[self.time_unit]

    def specialty(self, name: str) -> Specialty:
        """A listed specialty, or the open one whose name joins its tasks, as ``a+b+c``."""
        if self.open_specialties is None:
            return self.specialties[name]
        tasks = name.split("+")
        costs = self.open_specialties.task_costs
        cost = self.open_specialties.base_cost + sum(costs[task] for task in tasks)
        return Specialty.model_construct(cost=cost, tasks=tuple(tasks))

    def cost_of(self, name: str) -> float:
        """c_y: as given, or from the cost model."""
        specialty = self.specialty(name)
        if specialty.training_days is None or self.cost_model is None:
            return specialty.cost or 0.0
        return self.cost_model.annual_cost(specialty.training_days, specialty.bonus or 0.0)
