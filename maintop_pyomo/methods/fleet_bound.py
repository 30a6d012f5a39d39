"""An upper bound for fleets whose states cannot be listed: branch and bound over staffs."""

from collections.abc import Mapping
from heapq import heappop, heappush
from itertools import count

import numpy as np
import pyomo.environ as pyo

from ..blocks.relaxation import relaxation
from ..generators.machine import Machine, Workforce
from ..generators.staff_ranges import Hiring, StaffRange
from ..generators.structures import Staff
from ..problem.schema import Problem
from ..solvers.choice import find_solver
from ..solvers.program import compile_model
from ..solvers.session import Session
from ..watch import UNLIMITED, Watch

_SPLITS = 1000


class FleetBound:
    """``overall`` bounds every affordable staff, or the one given, whenever the work stops."""

    def __init__(
        self, problem: Problem, watch: Watch = UNLIMITED, staff: Mapping[str, int] | None = None
    ) -> None:
        self._watch, self._staff = watch, staff
        self._machine, self._workforce = Machine(problem), Workforce(problem, staff)
        self._hiring = Hiring(self._workforce)
        self._open: list[tuple[float, int, StaffRange, np.ndarray]] = []
        self._order = count()
        self.overall = float(problem.machines)

    def start(self) -> None:
        self._session = self._opened(self._workforce, self._staff, self._watch)
        self._add(self._hiring.everyone(self._staff))

    def tighten(self, floor: float = 0, effort: float = 1) -> None:
        for _ in range(int(_SPLITS * effort)):
            if self.overall <= floor or self._hiring.only_staff(self._open[0][2]):
                return
            self._add(self._hiring.split(*heappop(self._open)[2:]))

    def of(self, staff: Mapping[str, int]) -> float:
        return self._opened(Workforce(self._machine.problem, staff), staff, UNLIMITED).solve().bound

    def promising(self, most: int) -> list[Staff]:
        return [s for node in sorted(self._open) if (s := self._hiring.only_staff(node[2]))][:most]

    def _opened(
        self, workforce: Workforce, staff: Mapping[str, int] | None, watch: Watch
    ) -> Session:
        model = relaxation(self._machine, workforce, staff)
        for variable in model.component_data_objects(pyo.Var):
            if variable.is_integer():
                variable.bounds, variable.domain = variable.bounds, pyo.Reals
        return find_solver("highs").open(compile_model(model, watch), watch)

    def _add(self, parts: list[StaffRange]) -> None:
        session = self._session
        heads = list(session.program.model.headcount.values())
        for part in parts:
            for head, least, most in zip(heads, part.least, part.most, strict=True):
                head.bounds = int(least), int(most)
            columns = session.read_bounds(heads)
            answer = session.solve()
            assert answer.point is not None
            bound = min(answer.bound, self.overall)
            heappush(self._open, (-bound, -next(self._order), part, answer.point[columns]))
        self.overall = -self._open[0][0] if self._open else 0.0
