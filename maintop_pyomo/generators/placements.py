"""The ways to place up to N identical machines at the maintenance stations.

A placement is a sorted multiset of stations 1..Z. They are numbered by size and then
lexicographically, which is the order of Table 2.1. Moving a machine to a lower station, as every
repair does, gives a lower number.
"""

import numpy as np

from ..watch import UNLIMITED, Watch


class Placements:
    """Tables that add or remove one machine by a single look-up."""

    def __init__(self, stations: int, machines: int, watch: Watch = UNLIMITED) -> None:
        # beginning[k][z - 1] counts the placements of k machines whose lowest station is z.
        beginning = [np.eye(1, stations, stations - 1, dtype=np.int64)[0]]
        for _ in range(machines):
            beginning.append(np.cumsum(beginning[-1][::-1])[::-1])
        self.start = np.cumsum([0, *(counts.sum() for counts in beginning)])
        """The placements of k machines are ``start[k]:start[k + 1]``."""
        shape = (self.start[-1], min(stations, machines))
        self.station = np.zeros(shape, dtype=np.uint16)
        """The occupied stations of each placement, ascending, padded with 0."""
        self.count = np.zeros(shape, dtype=np.uint16)
        """The machines at each of those stations."""
        self.without = np.zeros(shape, dtype=np.int32)
        """The placement left when one machine leaves each of those stations."""
        self.grown = np.empty((stations + 1, self.start[-2]), dtype=np.int32)
        """``grown[z, p]`` is placement p with one more machine at z; station 0 adds nothing."""
        self.grown[0] = np.arange(self.start[-2])

        for size in range(1, machines + 1):
            # Putting z before a placement that begins at z or later adds a constant to its number.
            shift = np.cumsum(beginning[size], dtype=np.int32)
            self._link(size, shift)
            for z in range(1, stations + 1):
                if z % 64 == 1 or beginning[size][z - 1] > 10_000:
                    watch.check()
                tails = slice(self.start[size] - beginning[size][z - 1], self.start[size])
                self._prefix(z, tails, int(shift[z - 1]))

    def _link(self, size: int, shift: np.ndarray) -> None:
        """Fill ``grown`` for the placements of ``size - 1`` machines."""
        level = slice(self.start[size - 1], self.start[size])
        numbers = np.arange(level.start, level.stop, dtype=np.int32)
        if size == 1:
            self.grown[1:, 0] = shift
            return
        lowest, tail = self.station[level, 0], self.without[level, 0]
        behind_lowest = shift[lowest - 1]
        for z in range(1, len(self.grown)):
            split = int(np.searchsorted(lowest, z))
            row = self.grown[z, level]
            row[:split] = behind_lowest[:split] + self.grown[z, tail[:split]]
            row[split:] = shift[z - 1] + numbers[split:]

    def _prefix(self, z: int, tails: slice, shift: int) -> None:
        """Describe the placements made by putting a machine at z before each of ``tails``."""
        rows = slice(tails.start + shift, tails.stop + shift)
        station, count, without = self.station[rows], self.count[rows], self.without[rows]
        # Tails that already begin at z come first, and keep their list of stations.
        same = int(np.searchsorted(self.station[tails, 0], z, side="right")) if tails.start else 0
        joined, apart = (
            slice(tails.start, tails.start + same),
            slice(tails.start + same, tails.stop),
        )
        station[:same], count[:same] = self.station[joined], self.count[joined]
        station[same:, 1:], count[same:, 1:] = self.station[apart, :-1], self.count[apart, :-1]
        station[:, 0] = z
        count[:, 0] += 1
        without[:, 0] = np.arange(tails.start, tails.stop)
        without[:same, 1:] = self.grown[z, self.without[joined, 1:]]
        without[same:, 1:] = self.grown[z, self.without[apart, :-1]] * (station[same:, 1:] > 0)
        without[:same, 1:] *= station[:same, 1:] > 0

    def number(self, stations: list[int]) -> int:
        """The placement with one machine at each listed station."""
        placement = 0
        for z in stations:
            placement = int(self.grown[z, placement])
        return placement
