"""What is known of one structure after a solve."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

Status = Literal["optimal", "bounded", "infeasible", "stopped"]


@dataclass(frozen=True)
class Outcome:
    """``operating``, ``sortie_rate`` and ``objective`` are None unless the status is optimal.

    ``bounded`` means proven no better than another structure, and ``stopped`` unfinished. The
    bounds are proven ones on the objective, or None where there is none.
    """

    number: int
    staff: dict[str, int]
    cost: float
    strategy: int
    status: Status = "stopped"
    operating: float | None = None
    sortie_rate: float | None = None
    objective: float | None = None
    upper_bound: float | None = None
    lower_bound: float | None = None
    iterations: int | None = 0

    def to_dict(self) -> dict[str, Any]:
        whole = self.cost == int(self.cost) and self.cost < 2**53
        return {**asdict(self), "cost": int(self.cost) if whole else self.cost}
