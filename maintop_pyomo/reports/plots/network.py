"""The queueing network as a diagram, with the machines at each station."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from ...generators.network import Network
from ...results.result import Result
from . import style
from .style import BLUE, short

_MOST_STATIONS = 16
_MOST_COLUMNS = 5
_WIDTH = 0.68  # of a box, in columns


def diagram(result: Result) -> Figure:
    """A machine enters where its failures put it, and moves right with each task done."""
    network, machines = result._solved.policy.space.network, result._solved.machines_at_stations
    shown = _busiest(network, machines)
    sizes = np.bitwise_count(network.pending)
    levels = sorted({int(sizes[z]) for z in shown}, reverse=True)
    place: dict[int, tuple[float, float]] = {}
    for x, level in enumerate([*levels, 0]):
        column = [z for z in (*shown, 0) if sizes[z] == level]
        place |= {z: (x, (len(column) - 1) / 2 - n) for n, z in enumerate(column)}
    top = max(y for _, y in place.values()) + 0.5
    figure = style.canvas(1.3 + 1.55 * top, max(8, 1.7 * (len(levels) + 1)))
    ax = figure.add_subplot(xlim=(-0.5, len(levels) + 0.5), ylim=(-top - 0.55, top))
    ax.set_axis_off()
    part = f"the {len(shown)} busiest of " if len(shown) < network.stations else ""
    ax.set_title(
        f"Pending tasks at {part}{network.stations:,} stations, with those workable in bold"
    )
    routing, operating = network.routing, (result.best and result.best.operating) or 0
    for z, (x, y) in place.items():
        figures = f"{operating if z == 0 else machines[z]:#.3g} machines"
        entering = f"; {100 * routing[z]:.3g}% enter" if routing[z] else ""
        _box(ax, network, z, x, y, figures + entering)
    for z, target in zip(network.jobs.station.tolist(), network.jobs.target.tolist(), strict=True):
        if z in place and target in place:
            (x, y), (x_to, y_to) = place[z], place[target]
            _arrow(ax, (x + _WIDTH / 2, y), (x_to - _WIDTH / 2, y_to))
    floor, end = -top - 0.2, len(levels)
    ax.plot([end, end, 0], [-0.41, floor, floor], color=BLUE, lw=1)
    _arrow(ax, (0, floor), (0, floor + 0.28), BLUE)
    returning = "when its operation ends, a machine enters a station by the shares shown"
    ax.text(end / 2, floor - 0.07, returning, ha="center", va="top", fontsize=9, color=BLUE)
    return figure


def _busiest(network: Network, machines: np.ndarray) -> list[int]:
    sizes, shown = np.bitwise_count(network.pending), []
    for z in np.argsort(-machines[1:], kind="stable") + 1:
        if len({sizes[other] for other in (*shown, z)}) <= _MOST_COLUMNS:
            shown.append(int(z))
        if len(shown) == _MOST_STATIONS:
            break
    return sorted(shown)


def _box(ax: Axes, network: Network, z: int, x: float, y: float, figures: str) -> None:
    look = {"facecolor": "#E3F0F8" if z == 0 else "#F6F6F6", "edgecolor": "#555555", "lw": 0.8}
    corner = x - _WIDTH / 2, y - 0.41
    ax.add_patch(FancyBboxPatch(corner, _WIDTH, 0.82, "round,pad=0,rounding_size=0.02", **look))
    workable = network.tasks.named(int(network.eligible[z]))
    blocked = [m for m in network.tasks.named(int(network.pending[z])) if m not in workable]
    room = int(100 / ax.get_xlim()[1] * _WIDTH * ax.figure.bbox.width / 800 * 0.95)
    lines = (
        (short(", ".join(workable) or "operation", room - 2), 0.22, "bold"),
        (short(", ".join(blocked), room), 0, "normal"),
    )
    for names, rise, weight in lines:
        ax.text(x, y + rise, names, ha="center", va="center", fontsize=8, weight=weight)
    ax.text(x, y - 0.24, figures, ha="center", va="center", fontsize=6.5, color=BLUE)


def _arrow(
    ax: Axes, start: tuple[float, float], end: tuple[float, float], colour: str = "#555555"
) -> None:
    look = {"color": colour, "lw": 0.8, "mutation_scale": 9, "shrinkA": 0, "shrinkB": 0}
    ax.add_patch(FancyArrowPatch(start, end, arrowstyle="-|>", **look))
