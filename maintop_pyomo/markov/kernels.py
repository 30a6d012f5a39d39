"""Compiled passes over the states. They allocate nothing and release the interpreter lock.

A decision is a row of ``codes`` (see Codebook) beside a row of ``targets``, the states that the
jobs lead to. Where a finished machine draws a formation, the target is ``~placement``. Rows are
padded with code 0 and the state itself, so that loops over them need not branch.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..generators.states import Bands
from .jit import inline, kernel
from .roster import Roster, Scratch

Array = np.ndarray
Whole = int | np.integer  # the kernels cast to choose between signed and unsigned arithmetic
_EPSILON = 2.3e-16


class Moves(NamedTuple):
    """The tables of Placements and Jobs that say where a repair leads."""

    station: Array
    machines: Array
    without: Array
    grown: Array
    job_start: Array
    job_station: Array
    job_target: Array
    job_task: Array
    banned: Array
    """For each state, a bit for each task that may not be done. Empty if there are none."""


@inline
def _band_of(bands: Bands, state: int, band: int) -> int:
    if state < bands.start[band]:
        band = 0
    while state >= bands.start[band + 1]:
        band += 1
    return band


@inline
def _draws(bands: Bands, band: int) -> bool:
    """Whether a machine finished in this band draws among several formations."""
    return bands.finish_start[band + 1] > bands.finish_start[band] + 1


@inline
def _target(bands: Bands, band: int, station: int, placement: int) -> int:
    if station != 0:
        return placement + bands.shift[band]
    if _draws(bands, band):
        return -1 - placement
    return placement + bands.finish_shift[bands.finish_start[band]]


@inline
def _value_at(bands: Bands, band: int, target: int, values: Array) -> float:
    if target >= 0:
        return values[np.uint32(target)]
    value = 0.0
    for draw in range(bands.finish_start[band], bands.finish_start[band + 1]):
        value += bands.finish_share[draw] * values[bands.finish_shift[draw] - 1 - target]
    return value


@inline
def _follow(
    state: int, codes: Array, targets: Array, weights: Array, values: Array
) -> tuple[float, float]:
    """For the decision in a state, the sum of rate times value reached, and the sum of rates."""
    reached, rate, row = 0.0, 0.0, np.uint64(state)
    for column in range(codes.shape[1]):
        weight = weights[np.uint32(codes[row, np.uint64(column)])]
        reached += weight * values[np.uint32(targets[row, np.uint64(column)])]
        rate += weight
    return reached, rate


@inline
def _follow_draws(
    bands: Bands, band: int, state: int, codes: Array, targets: Array, weights: Array, values: Array
) -> tuple[float, float]:
    """``_follow`` in a band that draws. Apart, since its branch makes a sweep 4 times slower."""
    reached, rate = 0.0, 0.0
    for column in range(codes.shape[1]):
        weight = weights[codes[state, column]]
        reached += weight * _value_at(bands, band, targets[state, column], values)
        rate += weight
    return reached, rate


@kernel
def sweep(
    first: int,
    last: int,
    bands: Bands,
    codes: Array,
    targets: Array,
    weights: Array,
    outlook: Array,
    rewarded: float,
    values: Array,
) -> None:
    """Relative values under a fixed policy."""
    for band in range(len(bands.operating)):
        surplus, ending = rewarded * bands.operating[band] - outlook[0], bands.end_total[band]
        states = range(max(first, bands.start[band], 1), min(last, bands.start[band + 1]))
        if _draws(bands, band):
            for state in states:
                reached, rate = _follow_draws(bands, band, state, codes, targets, weights, values)
                known = surplus + outlook[state] if state < len(outlook) else surplus
                values[state] = (known + reached) / (rate + ending)
        else:
            for state in states:
                reached, rate = _follow(state, codes, targets, weights, values)
                known = surplus + outlook[np.uint64(state)] if state < len(outlook) else surplus
                values[np.uint64(state)] = (known + reached) / (rate + ending)


@kernel
def look_ahead(first: int, last: int, bands: Bands, values: Array, outlook: Array) -> None:
    """For each state, the sum over the ends of operations of rate times value reached."""
    band = 0
    for state in range(first, last):
        band = _band_of(bands, state, band)
        rates = bands.end_rate[bands.end_start[band] : bands.end_start[band + 1]]
        row = bands.end_target[
            bands.target_start[band] + (state - bands.start[band]) * len(rates) :
        ]
        even, odd = 0.0, 0.0
        for end in range(0, len(rates) - 1, 2):
            even += rates[np.uint64(end)] * values[np.uint32(row[np.uint64(end)])]
            odd += rates[np.uint64(end + 1)] * values[np.uint32(row[np.uint64(end + 1)])]
        if len(rates) % 2:
            even += rates[-1] * values[row[len(rates) - 1]]
        outlook[state] = even + odd


@kernel
def flow_up(first: int, last: int, bands: Bands, head: Array, inflow: Array) -> None:
    """Add the flow from the ends of operations."""
    band = 0
    for state in range(first, last):
        band = _band_of(bands, state, band)
        rates = bands.end_rate[bands.end_start[band] : bands.end_start[band + 1]]
        row = bands.end_target[
            bands.target_start[band] + (state - bands.start[band]) * len(rates) :
        ]
        chance = head[state]
        for end in range(len(rates)):
            inflow[np.uint32(row[end])] += rates[end] * chance


@inline
def _leave(state: int, ending: float, codes: Array, weights: Array, inflow: Array) -> float:
    """Turn a state's inflow into its probability."""
    rate, row = ending, np.uint64(state)
    for column in range(codes.shape[1]):
        rate += weights[np.uint32(codes[row, np.uint64(column)])]
    inflow[row] *= 1 / max(rate, 1e-300)  # nothing flows into a state that is never left
    return inflow[row]


@kernel
def flow_down(
    first: int, last: int, bands: Bands, codes: Array, targets: Array, weights: Array, inflow: Array
) -> None:
    """From the last state to the first, turn inflow into probability and pass it on by repairs."""
    for band in range(len(bands.operating) - 1, -1, -1):
        ending = bands.end_total[band]
        top, stop = min(last, bands.start[band + 1]) - 1, max(first, bands.start[band]) - 1
        if _draws(bands, band):
            for state in range(top, stop, -1):
                chance = _leave(state, ending, codes, weights, inflow)
                for column in range(codes.shape[1]):
                    target, amount = targets[state, column], weights[codes[state, column]] * chance
                    if target >= 0:
                        inflow[target] += amount
                        continue
                    for draw in range(bands.finish_start[band], bands.finish_start[band + 1]):
                        reached = bands.finish_shift[draw] - 1 - target
                        inflow[reached] += bands.finish_share[draw] * amount
        else:
            for state in range(top, stop, -1):
                chance, row = _leave(state, ending, codes, weights, inflow), np.uint64(state)
                for column in range(codes.shape[1]):
                    code = np.uint32(codes[row, np.uint64(column)])
                    if code == 0:
                        break
                    inflow[np.uint32(targets[row, np.uint64(column)])] += weights[code] * chance


@kernel
def link(
    first: int, last: int, bands: Bands, moves: Moves, codes: Array, per_job: int, targets: Array
) -> None:
    """Fill in the targets of a policy that is given by its codes."""
    band = 0
    for state in range(first, last):
        band = _band_of(bands, state, band)
        placement = state - bands.shift[band]
        for column in range(codes.shape[1]):
            if codes[state, column] == 0:
                targets[state, column] = state
                continue
            job, place = codes[state, column] // per_job, 0
            while moves.station[placement, place] != moves.job_station[job]:
                place += 1
            station = moves.job_target[job]
            moved = moves.grown[station, moves.without[placement, place]]
            targets[state, column] = _target(bands, band, station, moved)


@kernel
def list_moves(
    bands: Bands,
    codes: Array,
    targets: Array,
    weights: Array,
    start: Array,
    reached: Array,
    rates: Array,
) -> None:
    """The transitions of a policy, by state, as the three arrays of a sparse matrix."""
    entry = 0
    for band in range(len(bands.operating)):
        end = bands.target_start[band]
        for state in range(bands.start[band], bands.start[band + 1]):
            start[state] = entry
            for column in range(codes.shape[1]):
                target, rate = targets[state, column], weights[codes[state, column]]
                if target < 0:
                    for draw in range(bands.finish_start[band], bands.finish_start[band + 1]):
                        reached[entry] = bands.finish_shift[draw] - 1 - target
                        rates[entry], entry = rate * bands.finish_share[draw], entry + 1
                elif rate:
                    reached[entry], rates[entry], entry = target, rate, entry + 1
            for place in range(bands.end_start[band], bands.end_start[band + 1]):
                reached[entry], rates[entry] = bands.end_target[end], bands.end_rate[place]
                entry, end = entry + 1, end + 1
    start[len(codes)] = entry


@inline
def _gather(
    bands: Bands, band: int, state: int, moves: Moves, values: Array, room: Scratch
) -> Whole:
    """List the pending jobs of a state, each with the value that it leads to, and count them."""
    shift, draws = bands.shift[band], _draws(bands, band)
    finishes = bands.finish_start[band + 1] == bands.finish_start[band] + 1
    finish_shift = bands.finish_shift[bands.finish_start[band]] if finishes else 0
    placement, slot = np.uint64(state - shift), np.uint64(0)
    for place in range(moves.station.shape[1]):
        machines = moves.machines[placement, place]
        if machines == 0:
            break
        z, rest = moves.station[placement, place], np.uint32(moves.without[placement, place])
        for job in range(moves.job_start[z], moves.job_start[np.uint32(z + 1)]):
            station = np.uint64(moves.job_target[np.uint64(job)])
            target = moves.grown[station, rest] + (shift if station else finish_shift)
            room.job[slot], room.target[slot], room.machines[slot] = job, target, machines
            room.value[slot] = values[np.uint32(target)]
            slot += np.uint64(1)
    if draws:
        for n in range(np.int64(slot)):
            if moves.job_target[room.job[n]] == 0:
                room.target[n] = -1 - room.target[n]
                room.value[n] = _value_at(bands, band, room.target[n], values)
    if len(moves.banned):
        for n in range(np.int64(slot)):
            if moves.banned[state] >> moves.job_task[room.job[n]] & 1:
                room.value[n] = -np.inf
    return np.int64(slot)


@inline
def _pad(state: int, column: int, codes: Array, targets: Array) -> None:
    row = np.uint64(state)
    for rest in range(np.int64(column), codes.shape[1]):
        codes[row, np.uint64(rest)], targets[row, np.uint64(rest)] = 0, state


@inline
def _pack(
    state: int,
    slots: Whole,
    level: float,
    staff: Roster,
    room: Scratch,
    codes: Array,
    targets: Array,
) -> tuple[float, float, bool]:
    """``_decide`` for small pools of one specialty, by dynamic programming over their people.

    It cannot tell a dominated decision, so it gives up where a job has no gain and none may idle.
    """
    best, taken, one = room.packed_worth, room.packed_units, np.uint64(1)
    for people in range(len(best)):
        best[people], taken[people] = 0.0, 0
    unit, least = np.uint64(0), np.inf
    slot: Whole
    previous: Whole
    for slot in range(slots):
        job = np.uint64(room.job[slot])
        gain = staff.job_rate[job] * (room.value[slot] - level) + staff.job_price[job]
        least = min(least, gain)
        crew, top = staff.job_packing[job, 0], staff.job_packing[job, 1]
        bottom, most = staff.job_packing[job, 2], staff.job_packing[job, 3]
        for _ in range(min(room.machines[slot], np.int64(most))):
            people = top
            while people >= bottom:
                worth, units = best[people - crew] + gain, taken[people - crew] | one << unit
                old = best[people]
                taken[people] = units if worth > old else taken[people]
                best[people] = max(worth, old)
                people -= one
            room.unit_slot[unit & np.uint64(63)] = slot
            unit += one
    if unit > 64 or (least <= 0 and not staff.idling):
        return 0.0, 0.0, False
    chosen = np.uint64(0)
    for top in staff.pool_top:
        chosen |= taken[top]
    reached, rate, previous = 0.0, 0.0, np.uint64(slots)
    row, column, code = np.uint64(state), np.uint64(0), 0
    while chosen:
        slot = np.uint64(room.unit_slot[trailing_zeros(chosen)])
        chosen &= chosen - one
        job = np.uint64(room.job[slot])
        if slot == previous:
            column, code = column - one, code + 1
        else:
            code = room.job[slot] * staff.stride + 1
        codes[row, column], targets[row, column] = code, room.target[slot]
        reached += staff.job_rate[job] * room.value[slot] + staff.job_price[job]
        rate += staff.job_rate[job]
        column, previous = column + one, slot
    _pad(state, column, codes, targets)
    return reached, rate, True


@inline
def _rank(c: int, slots: Whole, level: float, staff: Roster, room: Scratch) -> None:
    """Order the slots of a class by gain over ``level``, and add up the worth of the best units."""
    ranked, units = 0, 0
    for slot in range(slots):
        job = np.uint64(room.job[slot])
        if staff.job_class[job] != np.int64(c):
            continue
        gain = staff.job_rate[job] * (room.value[slot] - level) + staff.job_price[job]
        if staff.idling and gain <= (-np.inf if staff.choosy else 0):
            continue
        place = np.uint64(ranked)
        while place > 0 and room.gain[c, place - np.uint64(1)] < gain:
            above = place - np.uint64(1)
            room.gain[c, place], room.rank[c, place] = room.gain[c, above], room.rank[c, above]
            place = above
        room.gain[c, place], room.rank[c, place] = gain, slot
        ranked += 1
        units += room.machines[slot]
    room.units[c] = units
    place, left, worth = np.uint64(0), 0, 0.0
    for unit in range(min(units, staff.class_most[c])):
        if left == 0:
            gain, left = room.gain[c, place], room.machines[np.uint64(room.rank[c, place])]
            place += np.uint64(1)
        worth += gain
        left -= 1
        room.worth[c, np.uint64(unit + 1)] = worth


@inline
def _fitting(way: int, wanted: Whole, kinds: int, staff: Roster, room: Scratch) -> Whole:
    """How many crews of this way, up to ``wanted``, the free people can form."""
    for y in range(kinds):
        takes = staff.way_takes[way, y]
        if takes * wanted > room.free[y]:
            wanted = np.int64(np.uint32(room.free[y]) // np.uint32(takes))
    return wanted


@inline
def _is_maximal(ways: int, kinds: int, staff: Roster, room: Scratch) -> bool:
    """Whether no job waits that the free people could do."""
    waits = False
    for n in range(ways - 1, -1, -1):
        c = room.way_class[n]
        if n == ways - 1 or room.way_class[n + 1] != c:
            waits = room.served[n] + room.way_count[n] < room.units[c]
        if waits and _fitting(np.uint64(room.way[n]), 1, kinds, staff, room) > 0:
            return False
    return True


@inline
def _optimism(ways: int, kinds: int, staff: Roster, room: Scratch) -> None:
    """From each way onward, the most that could be earned in all, and by one of each specialty."""
    total = 0.0
    for y in range(kinds):
        room.later_density[ways, y] = 0.0
    for n in range(ways - 1, -1, -1):
        c = room.way_class[n]
        if n == ways - 1 or room.way_class[n + 1] != c:
            most = 0.0
            for unit in range(min(room.units[c], staff.class_most[c])):
                most = max(most, room.worth[c, unit + 1])
            total += most
        way = room.way[n]
        total += max(staff.way_price[way], 0.0) * min(room.units[c], staff.class_most[c])
        room.later_worth[n] = total
        first = staff.way_speed[way] * room.worth[c, 1] + staff.way_price[way]
        density = first / staff.class_crew[c]
        for y in range(kinds):
            own = density if staff.way_takes[way, y] else 0.0
            room.later_density[n, y] = max(room.later_density[n + 1, y], own)


@inline
def _search(ways: int, kinds: int, staff: Roster, room: Scratch) -> None:
    """The knapsack of one pool: the best count for each way, among nondominated decisions."""
    prune = ways > 3
    if prune:
        _optimism(ways, kinds, staff, room)
    one, last = np.uint64(1), np.uint64(ways - 1)
    best, n, descending = -np.inf, np.uint64(0), True
    room.served[0], room.earned[0] = 0, 0.0
    while True:
        way, c, served = np.uint64(room.way[n]), np.uint64(room.way_class[n]), room.served[n]
        if descending:
            change = _fitting(way, room.units[c] - served, kinds, staff, room)
            count = change
        elif room.way_count[n] > 0:
            # Fewer crews of the last way would leave both a job waiting and people to do it.
            change = -room.way_count[n] if n == last and not staff.choosy else -1
            count = room.way_count[n] + change
        elif n == 0:
            return
        else:
            n -= one
            continue
        room.way_count[n] = count
        for y in range(kinds):
            room.free[y] -= change * staff.way_takes[way, y]
        gained = room.worth[c, np.uint64(served + count)] - room.worth[c, np.uint64(served)]
        earned = room.earned[n] + staff.way_speed[way] * gained + staff.way_price[way] * count
        if n == last:
            if earned > best and (
                staff.choosy or (descending and _is_maximal(ways, kinds, staff, room))
            ):
                best = earned
                for k in range(ways):
                    room.best_count[k] = room.way_count[k]
            descending = False
        else:
            descending = True
            if prune:
                hope = 0.0
                for y in range(kinds):
                    hope += room.free[y] * room.later_density[n + one, y]
                descending = best < earned + min(room.later_worth[n + one], hope)
            if descending:
                n += one
                room.earned[n] = earned
                room.served[n] = served + count if room.way_class[n] == np.int64(c) else 0


@inline
def _decide(
    state: int,
    slots: Whole,
    level: float,
    staff: Roster,
    room: Scratch,
    codes: Array,
    targets: Array,
) -> tuple[float, float]:
    """Write the best decision for a state whose value is ``level``, and return as ``_follow``."""
    if len(staff.pool_top):
        reached, rate, packed = _pack(state, slots, level, staff, room, codes, targets)
        if packed:
            return reached, rate
    reached, rate = 0.0, 0.0
    row, column = np.uint64(state), np.uint64(0)
    for pool in range(len(staff.pool_classes) - 1):
        ways, people = 0, 0
        for signed_class in range(staff.pool_classes[pool], staff.pool_classes[pool + 1]):
            c = np.uint64(signed_class)
            _rank(c, slots, level, staff, room)
            if room.units[c] > 0:
                people += room.units[c] * staff.class_crew[c]
                for way in range(staff.class_ways[c], staff.class_ways[c + np.uint64(1)]):
                    room.way[np.uint64(ways)] = way
                    room.way_class[np.uint64(ways)] = signed_class
                    ways += 1
        first = staff.pool_people[pool]
        kinds = staff.pool_people[pool + 1] - first
        if kinds == 1 and people <= staff.heads[first] and not staff.choosy:
            for n in range(ways):
                room.best_count[n] = room.units[np.uint64(room.way_class[n])]
        elif ways > 0:
            for y in range(kinds):
                room.free[y] = staff.heads[first + y]
            _search(ways, kinds, staff, room)

        place, left, slot = np.uint64(0), 0, np.uint64(0)
        for n in range(ways):
            c, count = np.uint64(room.way_class[n]), room.best_count[n]
            way = staff.way_code[room.way[n]]
            if room.way[n] == staff.class_ways[c]:
                place, left = np.uint64(0), 0
            while count > 0:
                if left == 0:
                    slot = np.uint64(room.rank[c, place])
                    place, left = place + np.uint64(1), room.machines[slot]
                crews = min(count, left)
                code = (room.job[slot] * staff.ways + way) * staff.stride + crews
                codes[row, column], targets[row, column] = code, room.target[slot]
                reached += staff.weights[np.uint64(code)] * room.value[slot]
                if len(staff.earnings):
                    reached += staff.earnings[np.uint64(code)]
                rate += staff.weights[np.uint64(code)]
                column, count, left = column + np.uint64(1), count - crews, left - crews
    _pad(state, column, codes, targets)
    return reached, rate


@inline
def _best_single_job(
    slots: Whole, known: float, ending: float, staff: Roster, room: Scratch
) -> float:
    level = known / ending if staff.idling and ending > 0 else -np.inf
    for slot in range(slots):
        rate = staff.job_rate[np.uint64(room.job[slot])]
        level = max(level, (known + rate * room.value[slot]) / (rate + ending))
    return level


@kernel
def improve(
    states: Array,
    bands: Bands,
    moves: Moves,
    staff: Roster,
    room: Scratch,
    gain: float,
    outlook: Array,
    has_policy: bool,
    slack: float,
    values: Array,
    codes: Array,
    targets: Array,
) -> float:
    """Give each state its best decision and the value that follows, from those of lower states.

    A state's value is the root of a convex, piecewise linear function, which Newton's method finds
    with a knapsack per step. Returns the largest error left in any state's optimality equation.
    """
    band, error = 0, 0.0
    for state in states:
        band = _band_of(bands, state, band)
        known, ending = bands.operating[band] - gain, bands.end_total[band]
        if state < len(outlook):
            known += outlook[state]
        slots = _gather(bands, band, state, moves, values, room)
        if has_policy:
            weights = staff.weights
            if _draws(bands, band):
                reached, rate = _follow_draws(bands, band, state, codes, targets, weights, values)
            else:
                reached, rate = _follow(state, codes, targets, weights, values)
            if len(staff.earnings):
                for column in range(codes.shape[1]):
                    reached += staff.earnings[codes[state, column]]
            level = (known + reached) / (rate + ending)
        else:
            level = _best_single_job(slots, known, ending, staff, room)
        missed = np.inf
        for _ in range(60):
            reached, rate = _decide(state, slots, level, staff, room, codes, targets)
            if rate + ending == 0:  # idling at so high a level would stay here for ever
                level = _best_single_job(slots, min(known, -slack), 0.0, staff, room)
                continue
            rounding = _EPSILON * (abs(known) + abs(reached))
            residual = abs(known + reached - (rate + ending) * level)
            if residual <= slack + 4 * rounding:
                missed = residual + rounding
                break
            level = (known + reached) / (rate + ending)
        values[state] = level
        error = max(error, missed)
    return error
