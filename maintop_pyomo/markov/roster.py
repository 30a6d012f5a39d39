"""A staff as the arrays that the compiled kernels read.

Jobs that take the same people at the same relative speeds and prices form a *class*: to the staff
they are one kind of demand. A *way* is one kind of crew for a class. Without cross-training, a
class is the tasks of one specialty with one crew size, and has one way.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..generators.crews import Crew, pools
from .policy import Codebook

_MOST_PACKED_PEOPLE = 12  # beyond this, searching over counts of crews is the quicker knapsack


class Roster(NamedTuple):
    heads: np.ndarray
    """People by specialty; those of pool p are ``pool_people[p]:pool_people[p + 1]``."""
    pool_people: np.ndarray
    pool_classes: np.ndarray
    class_ways: np.ndarray
    class_most: np.ndarray
    """The most crews of a class that the pool could form."""
    class_crew: np.ndarray
    way_takes: np.ndarray
    """People by specialty, counted from the first of the pool."""
    way_speed: np.ndarray
    """The rate as a share of that of the class's first and fastest way."""
    way_price: np.ndarray
    """What a crew earns beyond its speed times the job's price."""
    way_code: np.ndarray
    """Its place among the task's kinds of crew."""
    job_class: np.ndarray
    """-1 if the job is forbidden."""
    job_rate: np.ndarray
    job_price: np.ndarray
    job_packing: np.ndarray
    """The crew; the last and first place that it can fill in the packing table; the most crews."""
    pool_top: np.ndarray
    """Each pool's last place in the packing table. Empty if this staff cannot be packed."""
    weights: np.ndarray
    earnings: np.ndarray
    """The price of every code. Empty if there are no prices."""
    ways: int
    stride: int
    idling: bool
    choosy: bool
    """Whether a job that gains may be better left undone, or the reverse, for its crew's price."""


class Scratch(NamedTuple):
    """One thread's working space. A *slot* is a job that is pending in the state at hand."""

    job: np.ndarray
    target: np.ndarray
    machines: np.ndarray
    value: np.ndarray
    gain: np.ndarray
    rank: np.ndarray
    units: np.ndarray
    worth: np.ndarray
    """``worth[c, n]`` is the gain from the n best units of class c, at full speed."""
    way: np.ndarray
    way_class: np.ndarray
    way_count: np.ndarray
    best_count: np.ndarray
    served: np.ndarray
    earned: np.ndarray
    later_worth: np.ndarray
    later_density: np.ndarray
    free: np.ndarray
    unit_slot: np.ndarray
    packed_worth: np.ndarray
    """For each pool and number of its people, the most that they can gain."""
    packed_units: np.ndarray
    """The units that gain it, one to a bit."""


class _Way(NamedTuple):
    people: tuple[int, ...]
    speed: float
    price: float
    code: int


def roster(book: Codebook, idling: bool, prices: np.ndarray | None = None) -> Roster:
    """``prices`` is the reward of one crew at work, by job and kind of crew; -inf forbids."""
    jobs = book.network.jobs
    heads: list[int] = []
    pool_people, pool_classes, class_ways = [0], [0], [0]
    most: list[int] = []
    ways: list[_Way] = []
    job_class, job_price = np.full(len(jobs.task), -1), np.zeros(len(jobs.task))
    for pool in pools(book.staff, book.crews):
        classes: dict[tuple[_Way, ...], list[int]] = {}
        for task, kinds in pool.ways.items():
            for own, price, shape in _shapes(book, task, kinds, prices):
                job_price[own] = price
                classes.setdefault(shape, []).extend(own)
        # The search fills its last class without branching, so that should be the smallest crew.
        for shape in sorted(classes, key=lambda shape: -sum(shape[0].people)):
            job_class[classes[shape]] = len(most)
            demand = book.network.problem.machines * np.bincount(jobs.station[classes[shape]]).max()
            most.append(min(sum(pool.heads) // sum(shape[0].people), int(demand)))
            ways += shape
            class_ways.append(len(ways))
        heads += pool.heads
        pool_people.append(len(heads))
        pool_classes.append(len(most))
    takes = np.zeros((len(ways), len(book.staff)), dtype=np.int64)
    for row, way in zip(takes, ways, strict=True):
        row[: len(way.people)] = way.people
    crew_sizes = takes[class_ways[:-1]].sum(axis=1)
    packing, tops = np.zeros((len(most) + 1, 4), np.uint64), np.zeros(0, np.uint64)
    if len(heads) == len(pool_people) - 1 and max(heads) <= _MOST_PACKED_PEOPLE:
        tops = np.cumsum(np.add(heads, 1), dtype=np.uint64) - 1
        pool_of = np.repeat(np.arange(len(heads)), np.diff(pool_classes))
        bottom = (tops - heads)[pool_of] + crew_sizes
        packing[:-1] = np.column_stack([crew_sizes, tops[pool_of], bottom, most])
    every_job = np.arange(len(jobs.task))
    return Roster(
        np.array(heads),
        np.array(pool_people),
        np.array(pool_classes),
        np.array(class_ways),
        np.array(most, dtype=np.int64),
        crew_sizes,
        takes,
        np.array([way.speed for way in ways], dtype=float),
        np.array([way.price for way in ways], dtype=float),
        np.array([way.code for way in ways], dtype=np.int64),
        job_class,
        book.rate(every_job, book.first_crew[jobs.task]),
        job_price,
        packing[job_class],
        tops,
        book.weights,
        np.zeros(0) if prices is None else book.by_code(np.where(prices > -np.inf, prices, 0)),
        book.ways,
        book.stride,
        idling,
        idling and any(way.price for way in ways),
    )


def _shapes(
    book: Codebook, task: int, kinds: list[tuple[Crew, tuple[int, ...]]], prices: np.ndarray | None
) -> Iterator[tuple[list[int], float, tuple[_Way, ...]]]:
    """The jobs of a task that are priced alike, their price at full speed, and their ways."""
    jobs = np.flatnonzero(book.network.jobs.task == task).tolist()
    alike: dict[tuple[float, ...], list[int]] = {(0.0,) * len(kinds): jobs}
    if prices is not None:
        alike, own = {}, prices[:, book.first_crew[task] : book.first_crew[task + 1]]
        for job in jobs:
            alike.setdefault(tuple(own[job].tolist()), []).append(job)
    speeds = [crew.rate / kinds[0][0].rate for crew, _ in kinds]
    for row, members in alike.items():
        if members and (allowed := [n for n, price in enumerate(row) if price > -np.inf]):
            base = row[allowed[0]] / speeds[allowed[0]]
            beyond = [0.0] + [row[n] - base * speeds[n] for n in allowed[1:]]
            ways = zip(allowed, beyond, strict=True)
            yield members, base, tuple(_Way(kinds[n][1], speeds[n], p, n) for n, p in ways)


def decision_width(staff: Roster, slots: int) -> int:
    """The most codes that one decision can have: each pool staffs its smallest crews first."""
    width = 0
    for pool, (first, last) in enumerate(pairwise(staff.pool_classes)):
        free = staff.heads[staff.pool_people[pool] : staff.pool_people[pool + 1]].sum()
        for c in reversed(range(first, last)):
            crews = min(staff.class_most[c], free // staff.class_crew[c])
            width, free = width + crews, free - crews * staff.class_crew[c]
    return max(min(int(width), slots * staff.ways), 1)


def scratch(staff: Roster, slots: int) -> Scratch:
    classes, ways = len(staff.class_most), len(staff.way_speed) + 1
    places = int(staff.pool_top.max(initial=0)) + 1
    # Spare room keeps the small arrays of two threads out of each other's cache lines.
    by_slot, whole = (classes + 2, slots + 8), np.int64
    job, target, machines = np.empty((3, slots + 16), whole)
    way, way_class, way_count, best_count, served = np.empty((5, ways + 16), whole)
    earned, later_worth = np.empty((2, ways + 16))
    return Scratch(
        job=job,
        target=target,
        machines=machines,
        value=np.empty(slots + 16),
        gain=np.empty(by_slot),
        rank=np.empty(by_slot, whole),
        units=np.empty(classes + 16, whole),
        worth=np.zeros((classes + 2, staff.class_most.max(initial=0) + 8)),
        way=way,
        way_class=way_class,
        way_count=way_count,
        best_count=best_count,
        served=served,
        earned=earned,
        later_worth=later_worth,
        later_density=np.empty((ways + 16, len(staff.heads))),
        free=np.empty(len(staff.heads) + 16, whole),
        unit_slot=np.empty(64 + 16, whole),
        packed_worth=np.empty(places + 16)[8:][:places],
        packed_units=np.empty(places + 16, np.uint64)[8:][:places],
    )
