"""One replication: individual machines and people on SimPy's clock.

Every time and every failure is drawn from the problem as the user stated it. Events are plain
timeouts with callbacks, which spares SimPy a process and an interrupt for each preemption.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import accumulate
from math import inf
from random import Random
from typing import Any

import simpy

from ..errors import InputError, SolverError
from ..problem.schema import Problem
from .dispatch import Decision, Dispatcher, Team, tasks_in

Work = Callable[[Random], float]
"""Draws the work in one task, with mean 1. A crew gets through it at the crew's rate."""

_SIMULTANEOUS = 1e-14  # times this close, relative to the clock, differ only by rounding


class Gauge:
    """A count, and its integral over time."""

    __slots__ = ("_area", "_level", "_since")

    def __init__(self) -> None:
        self._level, self._area, self._since = 0, 0.0, 0.0

    def add(self, change: int, now: float) -> None:
        self._area += self._level * (now - self._since)
        self._level += change
        self._since = now

    def collect(self, now: float) -> float:
        """The integral since it was last collected."""
        self.add(0, now)
        area, self._area = self._area, 0.0
        return area


@dataclass(eq=False, slots=True)
class Person:
    specialty: str
    busy: Gauge = field(default_factory=Gauge)


@dataclass(eq=False, slots=True)
class Machine:
    pending: int = 0
    jobs: dict[int, "Job"] = field(default_factory=dict)
    arrived: float = 0.0


@dataclass(eq=False, slots=True)
class Job:
    """One task on one machine. ``work`` is what was left when the present crew began."""

    machine: Machine
    task: int
    work: float
    crew: list[Person] = field(default_factory=list)
    due: float = inf
    timer: simpy.Event | None = None


class Fleet:
    """All machines start ready, and ``measure`` carries on from wherever the last call ended."""

    def __init__(
        self,
        problem: Problem,
        staff: Mapping[str, int],
        dispatcher: Dispatcher,
        work: Work,
        accumulating: bool,
        random: Random,
    ) -> None:
        self._problem, self._staff, self._dispatcher = problem, staff, dispatcher
        self._work, self._accumulating, self._random = work, accumulating, random
        self._groups = problem.groups
        self._cumulative_shares = list(accumulate(group.share for group in self._groups))
        tasks = list(enumerate(problem.tasks.values()))
        self._always = sum(1 << m for m, task in tasks if task.always_needed)
        self._failures = [
            (1 << m, task.malfunction_rate, task.stops_operation)
            for m, task in tasks
            if not task.always_needed
        ]

        usable = problem.machines * sum(task.crew for _, task in tasks)
        self._people = {y: [Person(y) for _ in range(min(n, usable))] for y, n in staff.items()}
        self._idle = {y: list(people) for y, people in self._people.items()}
        self._shop: dict[int, list[Machine]] = {}
        self._active: dict[Job, Team] = {}
        self._seating = [0] * len(self._groups)
        self._filling: list[Machine] = []
        self._filling_group = 0

        self._operating, self._unaccompanied, self._fallback = Gauge(), Gauge(), Gauge()
        self._waiting, self._in_work = [Gauge() for _ in tasks], [Gauge() for _ in tasks]
        self._falling_back = False
        self._ended = 0

        self._env = simpy.Environment()
        self._now = 0.0
        self._review: simpy.Event | None = None
        for _ in range(problem.machines):
            self._ready(Machine())

    def measure(self, operations: int) -> tuple[float, dict[str, float]]:
        """Run until so many more operations end: the time taken, and each measure times it."""
        began, self._ended = self._now, 0
        try:
            while self._ended < operations:
                self._env.step()
        except simpy.core.EmptySchedule:
            raise InputError(
                "the policy comes to a state in which no machine operates and no one works, "
                "so there are no more operations to simulate"
            ) from None
        now, problem = self._now, self._problem
        if now * _SIMULTANEOUS * max(team.rate for team in self._dispatcher.teams) > 1e-3:
            raise InputError(
                "the rates are too far apart to simulate: over this many operations, "
                "the shortest task is lost in the rounding of the clock"
            )
        totals = {
            "operating": self._operating.collect(now),
            "sortie_rate": self._ended * problem.units_per_day / problem.machines,
        }
        if self._groups[-1].size > 1:
            totals["waiting_for_companions"] = self._unaccompanied.collect(now)
        for y, people in self._people.items():
            totals[f"utilisation.{y}"] = sum(p.busy.collect(now) for p in people) / self._staff[y]
        for kind, gauges in (("waiting", self._waiting), ("in_work", self._in_work)):
            for name, gauge in zip(problem.tasks, gauges, strict=True):
                totals[f"{kind}.{name}"] = gauge.collect(now)
        totals["fallback"] = self._fallback.collect(now)
        return now - began, totals

    def _after(self, delay: float, then: Callable[[Any], None], value: Any = None) -> simpy.Event:
        timer = self._env.timeout(delay, value)
        timer.callbacks.append(then)
        return timer

    def _ready(self, machine: Machine) -> None:
        """Join the group that is filling, or draw the size of a new one."""
        if not self._filling and len(self._groups) > 1:
            (self._filling_group,) = self._random.choices(
                range(len(self._groups)), cum_weights=self._cumulative_shares
            )
        self._filling.append(machine)
        self._seating[self._filling_group] += 1
        if len(self._filling) < self._groups[self._filling_group].size:
            self._unaccompanied.add(1, self._now)
        else:
            members, self._filling = self._filling, []
            self._unaccompanied.add(1 - len(members), self._now)
            self._operate(self._filling_group, members)

    def _operate(self, group: int, members: list[Machine]) -> None:
        """Race the operation against a clock for every failure of every member."""
        clock, rate = self._random.expovariate, self._groups[group].rate
        duration = clock(rate) if rate else inf
        failures = []
        for machine in members:
            machine.pending = self._always
            for task, failure_rate, stops in self._failures:
                if (time := clock(failure_rate)) < duration:
                    failures.append((time, machine, task))
                    duration = time if stops else duration
        for time, machine, task in failures:
            if time <= duration:
                machine.pending |= task
        if not self._accumulating:
            # The model's routing (2.1) forgets that longer operations gather more failures.
            # Timing the operation by a race of its own makes the simulation forget it too.
            stopping = [clock(r) for _, r, stops in self._failures if stops for _ in members]
            duration = min([clock(rate) if rate else inf, *stopping])
        self._operating.add(len(members), self._now)
        self._after(duration, self._end_operation, (group, members))

    def _end_operation(self, timer: simpy.Event) -> None:
        now = self._now = self._env.now
        group, members = timer.value  # type: ignore[misc]
        self._operating.add(-len(members), now)
        self._seating[group] -= len(members)
        self._ended += len(members)
        for machine in members:
            machine.arrived = now
            for task in tasks_in(machine.pending):
                machine.jobs[task] = Job(machine, task, self._work(self._random))
                self._waiting[task].add(1, now)
            self._move_on(machine)
        self._dispatch()

    def _move_on(self, machine: Machine) -> None:
        if machine.pending:
            self._shop.setdefault(machine.pending, []).append(machine)
        else:
            self._ready(machine)

    def _finish(self, timer: simpy.Event) -> None:
        if timer is not timer.value.timer:  # type: ignore[union-attr]
            return  # that work was interrupted
        now = self._now = self._env.now
        # Fixed times end together, and no crew may be called away from a task that is done.
        for job in [job for job in self._active if job.due <= now + now * _SIMULTANEOUS]:
            self._release(job)
            self._waiting[job.task].add(-1, now)
            machine = job.machine
            queue = self._shop[machine.pending]
            queue.remove(machine)
            if not queue:
                del self._shop[machine.pending]
            machine.pending ^= 1 << job.task
            del machine.jobs[job.task]
            self._move_on(machine)
        self._dispatch()

    def _reconsider(self, timer: simpy.Event) -> None:
        if timer is self._review:
            self._now = self._env.now
            self._dispatch()

    def _decide(self) -> Decision:
        shop = tuple(sorted([(pending, len(queue)) for pending, queue in self._shop.items()]))
        decisions, chances, fallback = self._dispatcher.rule(tuple(self._seating), shop)
        if fallback != self._falling_back:
            self._fallback.add(1 if fallback else -1, self._now)
            self._falling_back = fallback
        if len(decisions) == 1:
            return decisions[0]
        return self._random.choices(decisions, cum_weights=chances)[0]

    def _dispatch(self) -> None:
        """Carry out the decision. Work in hand goes first, then the longest in maintenance."""
        orders, review_rate = self._decide()
        self._review = None
        if review_rate:
            self._review = self._after(self._random.expovariate(review_rate), self._reconsider)
        wanted: dict[Job, Team] = {}
        for pending, task, teams in orders:
            queue = self._shop[pending]
            if len(queue) == 1:
                wanted[queue[0].jobs[task]] = teams[0]
            else:
                jobs = [machine.jobs[task] for machine in queue]
                jobs.sort(key=lambda job: (not job.crew, job.machine.arrived))
                wanted.update(zip(jobs, teams, strict=False))
        for job in [job for job, team in self._active.items() if wanted.get(job) is not team]:
            self._release(job)
        for job, team in wanted.items():
            if not job.crew:
                self._assign(job, team)

    def _assign(self, job: Job, team: Team) -> None:
        now = self._now
        for specialty in team.members:
            if not self._idle[specialty]:
                raise SolverError(f"the policy puts more {specialty} to work than are employed")
            person = self._idle[specialty].pop()
            person.busy.add(1, now)
            job.crew.append(person)
        self._waiting[job.task].add(-1, now)
        self._in_work[job.task].add(1, now)
        self._active[job] = team
        job.due = now + job.work / team.rate
        job.timer = self._after(job.work / team.rate, self._finish, job)

    def _release(self, job: Job) -> None:
        now = self._now
        job.work = (job.due - now) * self._active.pop(job).rate
        for person in job.crew:
            person.busy.add(-1, now)
            self._idle[person.specialty].append(person)
        job.crew, job.timer = [], None
        self._in_work[job.task].add(-1, now)
        self._waiting[job.task].add(1, now)
