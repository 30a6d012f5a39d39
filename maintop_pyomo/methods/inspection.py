"""The size of a problem and what solving it would take. Solves nothing."""

from collections.abc import Mapping
from typing import Any

from ..generators.sets import generate
from ..generators.sizes import available_memory
from ..generators.strategies import strategies
from ..problem.schema import Problem
from .options import METHODS, Options

_MOST_COUNTED_EXACTLY = 30_000  # states times structures


def inspect(
    problem: Problem,
    *,
    staff: Mapping[str, int] | None = None,
    idling: bool = False,
    all_structures: bool = False,
) -> dict[str, Any]:
    """The JSON of ``maintop inspect``: sizes, memory by method, and the method that auto takes."""
    sets = generate(problem, staff=staff, idling=idling, all_structures=all_structures)
    network, structures = sets.network, sets.candidates
    method, reason = Options().choose(sets)
    lp = None
    if estimate := sets.sizes.lp(network.stations):
        columns = estimate.bounding_columns, estimate.concurrent_columns
        exact = max(network.states * len(structures), columns[1] // 3) <= _MOST_COUNTED_EXACTLY
        if exact:
            columns = len(sets.choices), sum(len(sets.choices.allowed(s)) for s in structures)
        lp = {
            "estimated": not exact,
            "bounding": {"rows": network.states, "columns": columns[0]},
            "concurrent": {
                "rows": len(structures) * (network.states - 1) + 1,
                "columns": columns[1],
            },
        }
    used = len({structure.strategy for structure in structures})
    return {
        "format": 1,
        "name": problem.name,
        "machines": problem.machines,
        "tasks": len(problem.tasks),
        "stations": network.stations,
        "states": _printable(network.states),
        "full_stations": network.full_stations,
        "full_states": _printable(network.full_states),
        "moved_probability": network.moved_probability,
        "strategies": used if problem.cross_training or staff else len(strategies(problem)),
        "structures": len(structures),
        "lp": lp,
        "memory": {name: sets.sizes.memory(name, network.stations) for name in METHODS},
        "available_memory": available_memory(),
        "method": method,
        "reason": reason,
        "refusal": sets.sizes.refusal(method),
    }


def _printable(states: int) -> int | None:
    return states if states < 10**300 else None  # beyond what JSON readers take
