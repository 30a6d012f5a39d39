"""The states of the fleet and the transitions between them (Table 2.1), as arrays.

A state is a seating of the machines outside maintenance and a placement of the others. States
count from 0 here and from 1 wherever users see them. Every repair leads to a lower state; only
the end of an operation can lead to a higher one.
"""

from collections.abc import Iterator
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import limits, words
from ..watch import UNLIMITED, Watch
from .network import Network
from .placements import Placements
from .refusals import too_large
from .seating import Seating, seat, seatings

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Bands(NamedTuple):
    """The states with one seating are consecutive, and form a band."""

    start: np.ndarray
    """The states of band c are ``start[c]:start[c + 1]``."""
    shift: np.ndarray
    """A state's number minus its placement's."""
    operating: np.ndarray
    finish_start: np.ndarray
    """Where a finished machine leads from band c: ``finish_start[c]:finish_start[c + 1]`` of..."""
    finish_shift: np.ndarray
    finish_share: np.ndarray
    end_start: np.ndarray
    """The ends of operations in band c: ``end_start[c]:end_start[c + 1]`` of ``end_rate``."""
    end_rate: np.ndarray
    end_total: np.ndarray
    target_start: np.ndarray
    """From here, ``end_target`` has a row for each state of band c and a column for each end."""
    end_target: np.ndarray


class Work(NamedTuple):
    """Crews at work: in each ``row``, ``crews`` crews do ``job``, each at ``rate``."""

    row: np.ndarray
    job: np.ndarray
    crews: np.ndarray
    rate: np.ndarray


class EndBlock(NamedTuple):
    """Outcomes of one group size that lead from one band to another."""

    group: int
    outcomes: np.ndarray
    """Rows of the network's endings for that group."""
    weight: float
    """The groups operating, times the chance of the seating that follows."""
    band: int


def ranges(start: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All of ``range(start[n], stop[n])`` end to end, and the n that each item came from."""
    owner = np.repeat(np.arange(len(start)), stop - start)
    return np.arange(len(owner)) + (stop - np.cumsum(stop - start))[owner], owner


def check_addressable(network: Network) -> None:
    for noun, size, limit in (
        ("states", network.states, limits.STATES),
        ("stations", network.stations, limits.STATIONS),
    ):
        if size > limit:
            raise too_large(network, f"{words.count(size)} {noun} are past the limit of {limit:,}")


class StateSpace:
    def __init__(self, network: Network, watch: Watch = UNLIMITED) -> None:
        check_addressable(network)
        self.network = network
        self.size = network.states
        machines, self.groups = network.problem.machines, network.problem.groups
        self.placements = Placements(network.stations, machines, watch)
        self.seatings = [s for n in range(machines, -1, -1) for s in seatings(self.groups, n)]
        self._band_of = {seating: c for c, seating in enumerate(self.seatings)}
        seated = np.array(self.seatings)
        sizes = np.array([group.size for group in self.groups])
        self.groups_operating = seated // sizes
        """For each band, the complete groups of each size."""
        self.waiting = (seated % sizes).sum(axis=1)
        """For each band, the ready machines that wait for a companion."""
        self.bands = self._bands(
            machines - seated.sum(axis=1), self.groups_operating @ sizes, watch
        )

    def _bands(self, inside: np.ndarray, operating: np.ndarray, watch: Watch) -> Bands:
        first, last = self.placements.start[inside], self.placements.start[inside + 1]
        start = np.cumsum([0, *(last - first)])
        shift = start[:-1] - first
        finishes = [
            seat(self.groups, seating) if inside[c] else {}
            for c, seating in enumerate(self.seatings)
        ]
        blocks = []
        for c in range(len(self.seatings)):
            watch.check()
            blocks.append(list(self.end_blocks(c)))
        widths = np.array([sum(len(block.outcomes) for block in band) for band in blocks])
        target_start = np.cumsum([0, *(widths * (last - first))])
        targets, rates = np.empty(target_start[-1], dtype=np.int32), []
        for c, band in enumerate(blocks):
            table = targets[target_start[c] : target_start[c + 1]].reshape(last[c] - first[c], -1)
            column = 0
            for block in band:
                watch.check()
                endings = self.network.endings[block.group]
                reached = np.arange(first[c], last[c], dtype=np.int32)[:, None]
                for member in endings.stations[block.outcomes].T:
                    reached = self.placements.grown[member, reached]
                reached += shift[block.band]
                table[:, column : column + len(block.outcomes)] = reached
                column += len(block.outcomes)
                rates.append(block.weight * endings.rates[block.outcomes])
        end_rate = np.concatenate(rates)
        return Bands(
            start=start,
            shift=shift,
            operating=operating.astype(float),
            finish_start=np.cumsum([0, *map(len, finishes)]),
            finish_shift=shift[[self._band_of[s] for finish in finishes for s in finish]],
            finish_share=np.array([share for finish in finishes for share in finish.values()]),
            end_start=np.cumsum([0, *widths]),
            end_rate=end_rate,
            end_total=np.bincount(np.repeat(np.arange(len(widths)), widths), end_rate, len(widths)),
            target_start=target_start,
            end_target=targets,
        )

    def end_blocks(self, band: int) -> Iterator[EndBlock]:
        """The ends of operations that change the state, in the order of ``bands.end_rate``."""
        seating = self.seatings[band]
        for b, group in enumerate(self.groups):
            if groups := seating[b] // group.size:
                left = (*seating[:b], seating[b] - group.size, *seating[b + 1 :])
                ready = (self.network.endings[b].stations == 0).sum(axis=1)
                for arrivals in np.flatnonzero(np.bincount(ready)).tolist():
                    outcomes = np.flatnonzero(ready == arrivals)
                    for after, chance in seat(self.groups, left, arrivals).items():
                        if after != seating:
                            yield EndBlock(b, outcomes, groups * chance, self._band_of[after])

    def band(self, states: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.bands.start, states, side="right") - 1

    def placement(self, states: np.ndarray) -> np.ndarray:
        return states - self.bands.shift[self.band(states)]

    @property
    def operating(self) -> np.ndarray:
        """n_0 in every state."""
        return np.repeat(self.bands.operating, np.diff(self.bands.start))

    @property
    def sortie_rates(self) -> np.ndarray:
        """For each band, the operations that end per machine of the fleet per day."""
        problem, sizes = self.network.problem, np.array([group.size for group in self.groups])
        ended = self.groups_operating @ (sizes * self.network.end_rates)
        return ended * problem.units_per_day / problem.machines

    def by_band(self, probabilities: np.ndarray) -> np.ndarray:
        return np.add.reduceat(probabilities, self.bands.start[:-1])

    def backlog(self) -> np.ndarray:
        """The tasks pending in every state, over all machines. Each repair takes off one."""
        sizes = np.bitwise_count(self.network.pending)
        # Sorting 16-bit numbers is several times faster.
        most = int(sizes.max()) * self.network.problem.machines
        sizes = sizes.astype(np.uint16 if most < 2**16 else np.uint32)
        columns = zip(self.placements.station.T, self.placements.count.T, strict=True)
        total = reduce(add, (sizes[station] * count for station, count in columns))
        return np.concatenate([total[part] for part in self.placements_by_band()])

    def placements_by_band(self) -> list[slice]:
        start, shift = self.bands.start, self.bands.shift
        return list(map(slice, start[:-1] - shift, start[1:] - shift))

    def number(self, seating: Seating, stations: list[int]) -> int | None:
        """The state with this seating and one machine at each listed station, if there is one."""
        band = self._band_of.get(seating)
        if band is None or sum(seating) + len(stations) != self.network.problem.machines:
            return None
        return int(self.bands.shift[band]) + self.placements.number(stations)

    def pending_jobs(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Positions in ``states``, the jobs there in greedy order, and the machines at each."""
        placement, jobs = self.placement(states), self.network.jobs
        row, column = np.nonzero(self.placements.count[placement])
        station = self.placements.station[placement[row], column].astype(np.int64)
        job, owner = ranges(jobs.start[station], jobs.start[station + 1])
        machines = self.placements.count[placement[row], column].astype(np.int64)
        order = np.lexsort((jobs.priority[job], row[owner]))
        return row[owner][order], job[order], machines[owner][order]

    def pending_tasks(self, states: np.ndarray) -> np.ndarray:
        """For each state and task, the machines for which the task is pending."""
        placement = self.placement(states)
        pending = self.network.pending[self.placements.station[placement]]
        counts = self.placements.count[placement]
        tasks = range(len(self.network.tasks.names))
        return np.column_stack([((pending >> m & 1) * counts).sum(axis=1) for m in tasks])

    def repairs(
        self, states: np.ndarray, job: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where doing each job in each state leads: positions in the arguments, states, chances.

        A job has one outcome, unless it finishes a machine that then draws a formation.
        """
        bands, jobs, band = self.bands, self.network.jobs, self.band(states)
        placement = states - bands.shift[band]
        column = (self.placements.station[placement] == jobs.station[job, None]).argmax(axis=1)
        moved = self.placements.grown[jobs.target[job], self.placements.without[placement, column]]
        finishes, first = jobs.target[job] == 0, bands.finish_start[band]
        draw, owner = ranges(first, np.where(finishes, bands.finish_start[band + 1], first + 1))
        shift = np.where(finishes[owner], bands.finish_shift[draw], bands.shift[band[owner]])
        return owner, moved[owner] + shift, np.where(finishes[owner], bands.finish_share[draw], 1)

    def ends(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ends of operations: positions in ``states``, states reached, places in end_rate."""
        bands, band = self.bands, self.band(states)
        first, last = bands.end_start[band], bands.end_start[band + 1]
        end, owner = ranges(first, last)
        row_start = bands.target_start[band] + (states - bands.start[band]) * (last - first)
        return owner, bands.end_target[(row_start - first)[owner] + end], end

    def rate_matrix(self, states: np.ndarray, work: Work) -> "csr_array":
        """r_ij^k for j other than i: a row per decision, made in ``states`` and doing ``work``."""
        from scipy.sparse import coo_array

        ending, reached, end = self.ends(states)
        owner, repaired, share = self.repairs(states[work.row], work.job)
        rates = np.concatenate([self.bands.end_rate[end], (work.crews * work.rate)[owner] * share])
        places = np.concatenate([ending, work.row[owner]]), np.concatenate([reached, repaired])
        return coo_array((rates, places), shape=(len(states), self.size)).tocsr()

    def describe(self, states: np.ndarray) -> list[str]:
        """States in words, such as ``1 operating, 1 needing turnaround+engine``."""
        outside = []
        for band in range(len(self.seatings)):
            parts = [
                f"{groups * group.size} operating" + (f" in {group.size}s" * (group.size > 1))
                for group, groups in zip(self.groups, self.groups_operating[band], strict=True)
                if groups
            ]
            parts += [
                f"{seated % group.size} waiting to form {group.size}"
                for group, seated in zip(self.groups, self.seatings[band], strict=True)
                if seated % group.size
            ]
            outside.append(parts)
        placement = self.placement(states)
        stations, counts = self.placements.station[placement], self.placements.count[placement]
        labels = {z: self.network.label(z) for z in np.unique(stations).tolist()}
        return [
            ", ".join(
                outside[band]
                + [f"{n} needing {labels[z]}" for z, n in zip(zs, ns, strict=True) if n]
            )
            for band, zs, ns in zip(
                self.band(states).tolist(), stations.tolist(), counts.tolist(), strict=True
            )
        ]
