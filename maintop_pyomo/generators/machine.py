"""What one machine goes through, and who could serve it: the index sets of the relaxation."""

from collections.abc import Mapping
from functools import cached_property
from math import gcd

import numpy as np

from ..errors import InputError
from ..problem.schema import Problem
from .crews import Crew, crews
from .network import Network
from .stations import TaskSets
from .strategies import smallest_staff

_MOST_STATIONS = 600


class Machine:
    """The unreduced network. Rates are divided by ``rate_scale``, as in the other LPs.

    ``network`` follows every task unless that takes too many stations. It then leaves out those
    that delay a machine least, and ``demand`` and ``downtime`` still count them.
    """

    def __init__(self, problem: Problem) -> None:
        if problem.groups[-1].size > 1:
            raise InputError(
                "operation.formations: the relaxation follows machines one by one, "
                "and those of a formation fail and return together"
            )
        self.problem = problem
        self.tasks = list(problem.tasks)
        self._whole = self.network = Network(problem.model_copy(update={"max_states": 0}))
        self.rate_scale = self._whole.rate_scale
        entering = self._whole.routing * self._whole.end_rates[0] / self.rate_scale
        self.demand = [
            float(entering[self._whole.pending >> m & 1 == 1].sum()) for m in range(len(self.tasks))
        ]
        """For each task, the rate at which it arises per operating machine."""
        while self.network.stations > _MOST_STATIONS:
            self.network = Network(self._without_least_task(self.network))
        self.entering = self.network.routing * self.network.end_rates[0] / self.rate_scale
        """For each station, the rate at which an operating machine goes there."""
        followed = [self.tasks.index(name) for name in self.network.tasks.names]
        jobs = self.network.jobs
        self.target = {
            (int(z), followed[m]): int(to)
            for z, m, to in zip(jobs.station, jobs.task, jobs.target, strict=True)
        }
        """For each job, a station and a task, where the machine goes when it is done."""

    def _without_least_task(self, network: Network) -> Problem:
        tasks = network.problem.tasks
        delay = {
            name: self.demand[self.tasks.index(name)] / task.completion_rate
            for name, task in tasks.items()
            if not task.stops_operation
        }
        least = min(delay, key=delay.__getitem__)
        kept = {
            name: task.model_copy(update={"after": tuple(t for t in task.after if t != least)})
            for name, task in tasks.items()
            if name != least
        }
        return network.problem.model_copy(update={"tasks": kept})

    def downtime(self, rates: list[float]) -> float:
        """Machines down per machine operating, if tasks go at these rates and none ever waits."""
        whole, jobs = self._whole, self._whole.jobs
        rate, left = np.array(rates)[jobs.task], np.zeros(len(whole.pending))
        sizes = np.bitwise_count(whole.pending)
        for size in range(1, int(sizes.max()) + 1):
            first, last = np.searchsorted(sizes, [size, size + 1])
            own, starts = slice(jobs.start[first], jobs.start[last]), jobs.start[first:last]
            onward = np.add.reduceat(rate[own] * left[jobs.target[own]], starts - own.start)
            left[first:last] = (1 + onward) / np.add.reduceat(rate[own], starts - own.start)
        return float(whole.routing @ left * whole.end_rates[0] / self.rate_scale)


class Workforce:
    """The specialties on offer, or those of one staff, and every crew that they could form."""

    def __init__(self, problem: Problem, staff: Mapping[str, int] | None = None) -> None:
        self.problem = problem
        names = _specialties(problem) if staff is None else list(staff)
        self.wage = {y: problem.cost_of(y) for y in names}
        self.skills = {y: problem.specialty(y).tasks + problem.specialty(y).assists for y in names}
        size = {name: task.crew for name, task in problem.tasks.items()}
        self.most = {y: problem.machines * sum(size[m] for m in self.skills[y]) for y in names}
        """More people than this could never be at work at once."""
        shared = problem.cross_training
        self.least = {y: 1 if shared else smallest_staff(problem, y) for y in names}
        self.step = {y: 1 if shared else gcd(*(size[m] for m in self.skills[y])) for y in names}

    @cached_property
    def crews(self) -> list[Crew]:
        if self.problem.cross_training:
            return crews(self.problem, self.most)
        return [crew for y in self.most for crew in crews(self.problem, {y: self.most[y]})]


def _specialties(problem: Problem) -> list[str]:
    if problem.open_specialties is None:
        return list(problem.specialties)
    tasks = TaskSets(problem)
    return ["+".join(tasks.named(mask)) for mask in range(1, 1 << len(problem.tasks))]
