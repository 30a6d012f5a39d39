"""A staff as the arrays that the compiled kernels read.

Tasks that take the same people at the same relative speeds form a *class*: to the staff they are
one kind of demand. A *way* is one kind of crew for a class. Without cross-training, a class is the
tasks of one specialty with one crew size, and has one way.
"""

from typing import NamedTuple

import numpy as np

from ..generators.crews import pools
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
    job_class: np.ndarray
    job_rate: np.ndarray
    job_packing: np.ndarray
    """The crew; the last and first place that it can fill in the packing table; the most crews."""
    pool_top: np.ndarray
    """Each pool's last place in the packing table. Empty if this staff cannot be packed."""
    weights: np.ndarray
    ways: int
    stride: int
    idling: bool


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


def roster(book: Codebook, idling: bool) -> Roster:
    network = book.network
    heads: list[int] = []
    pool_people, pool_classes, class_ways = [0], [0], [0]
    most: list[int] = []
    crew_sizes, takes, speeds = [], [], []
    class_of, fastest = [0] * len(network.tasks.names), [0.0] * len(network.tasks.names)
    for pool in pools(book.staff, book.crews):
        classes: dict[tuple, list[int]] = {}
        for task, ways in pool.ways.items():
            fastest[task] = ways[0][0].rate
            shape = tuple((people, crew.rate / fastest[task]) for crew, people in ways)
            classes.setdefault(shape, []).append(task)
        # The search fills its last class without branching, so that should be the smallest crew.
        for shape in sorted(classes, key=lambda shape: -sum(shape[0][0])):
            for task in classes[shape]:
                class_of[task] = len(most)
            crew_sizes.append(sum(shape[0][0]))
            demand = network.problem.machines * len(classes[shape])
            most.append(min(sum(pool.heads) // crew_sizes[-1], demand))
            takes += [people + (0,) * (len(book.staff) - len(people)) for people, _ in shape]
            speeds += [speed for _, speed in shape]
            class_ways.append(len(speeds))
        heads += pool.heads
        pool_people.append(len(heads))
        pool_classes.append(len(most))
    jobs = network.jobs
    job_class = np.array(class_of)[jobs.task]
    packing, tops = np.zeros((len(most), 4), np.uint64), np.zeros(0, np.uint64)
    if len(heads) == len(pool_people) - 1 and max(heads) <= _MOST_PACKED_PEOPLE:
        tops = np.cumsum(np.add(heads, 1), dtype=np.uint64) - 1
        pool_of = np.repeat(np.arange(len(heads)), np.diff(pool_classes))
        bottom = (tops - heads)[pool_of] + crew_sizes
        packing[:] = np.column_stack([crew_sizes, tops[pool_of], bottom, most])
    return Roster(
        np.array(heads),
        np.array(pool_people),
        np.array(pool_classes),
        np.array(class_ways),
        np.array(most),
        np.array(crew_sizes),
        np.array(takes),
        np.array(speeds),
        job_class,
        np.array(fastest)[jobs.task] * network.pace[jobs.station],
        packing[job_class],
        tops,
        book.weights,
        book.ways,
        book.stride,
        idling,
    )


def decision_width(staff: Roster, slots: int) -> int:
    """The most codes that one decision can have."""
    people = np.add.reduceat(staff.heads, staff.pool_people[:-1])
    smallest_crew = staff.class_crew[staff.pool_classes[1:] - 1]
    return min(int((people // smallest_crew).sum()), slots * staff.ways)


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
        worth=np.zeros((classes + 2, staff.class_most.max() + 8)),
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
