"""Figures for comparing methods and solvers."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ... import words
from ..bench_views import summary
from . import style
from .style import BLUE, GREEN, GREY, OPERATING, RED, short

_DASHES = {"normal": "-", "speed": "--", "insight": ":"}
_MOST_PANELS = 12


def _contenders(runs: pd.DataFrame) -> pd.DataFrame:
    """The summary, with a label for each contender and no time for a wrong or unfinished run."""
    table = summary(runs)
    several = len(set(table["solver"]) - {""}) > 1
    label = table["method"] + ", " + table["mode"]
    return table.assign(
        label=label + [f", {solver}" if solver and several else "" for solver in table["solver"]],
        finished=table["seconds"].where((table["status"] == "optimal") & ~table["differs"]),
    )


def _looks(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """A colour for each method and solver, and dashes for each mode."""
    families = list(dict.fromkeys(zip(table["method"], table["solver"], strict=True)))
    return {
        row.label: {
            **style.series(families.index((row.method, row.solver))),
            "linestyle": _DASHES[row.mode],
            "markersize": 4,
            "label": short(row.label),
        }
        for row in table.itertuples()
    }


def performance_ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """By model and contender, the time over the fastest time; infinite for a run that failed."""
    table = _contenders(runs)
    seconds = table.pivot(index="model", columns="label", values="finished")
    return seconds.div(seconds.min(axis=1), axis=0).fillna(np.inf)[table["label"].unique()]


def profile(runs: pd.DataFrame) -> Figure:
    ratios, looks = performance_ratios(runs), _looks(_contenders(runs))
    figure, ax = style.axes(
        f"Performance profiles (Dolan and Moré) over {words.counted(len(ratios), 'model')}",
        "Time, as a multiple of the fastest on the same model",
        "Share of models solved within it",
        4.2 + 0.1 * len(looks),
    )
    values = ratios.to_numpy()
    end = 1.5 * values[np.isfinite(values)].max(initial=1.5)
    for label, own in ratios.items():
        reached = np.sort(own[np.isfinite(own)])
        x, y = [1, *reached, end], np.array([0, *range(1, len(reached) + 1), len(reached)])
        ax.step(x, y / len(own), where="post", markevery=slice(1, -1), **looks[str(label)])
    ax.set(xscale="log", xlim=(0.95, end), ylim=(-0.02, 1.04))
    style.plain_log_ticks(ax.xaxis)
    style.legend(figure, 3 if max(map(len, looks)) < 30 else 2)
    return figure


def size(runs: pd.DataFrame) -> Figure:
    table = _contenders(runs)
    looks = _looks(table)
    title = "Time against size: the median of the models of each size that were solved"
    figure, ax = style.axes(title, "States", "Seconds", 4.2 + 0.1 * len(looks))
    for label, own in table.dropna(subset="finished").groupby("label", sort=False):
        ax.plot(own.groupby("states")["finished"].median(), **looks[str(label)])
    if table["finished"].notna().any():
        ax.set(xscale="log", yscale="log")
        for axis in (ax.xaxis, ax.yaxis):
            style.plain_log_ticks(axis)
    style.legend(figure, 3 if max(map(len, looks)) < 30 else 2)
    return figure


def times(runs: pd.DataFrame) -> Figure:
    panels = list(_contenders(runs).groupby("model", sort=False))[:_MOST_PANELS]
    heights = [0.9 + 0.22 * len(table) for _, table in panels]
    figure = style.canvas(0.5 + sum(heights))
    grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
    for (ax,), (model, table) in zip(grid, panels, strict=True):
        places, left = np.arange(len(table)), np.zeros(len(table))
        for phase, colour in (("generate", GREEN), ("build", RED), ("solve", BLUE)):
            spent = table[f"{phase}_seconds"].fillna(0).to_numpy()
            bars = ax.barh(places, spent, 0.7, left, color=colour, label=phase)
            left = left + spent
        ends = [
            "DIFFERS" if r.differs else f"{r.seconds:.3g}" if r.status == "optimal" else r.status
            for r in table.itertuples()
        ]
        ax.bar_label(bars, ends, padding=3, fontsize=8)
        ax.set_yticks(places, list(map(short, table["label"])))
        ax.set(title=short(str(model)), xlabel="Seconds", xlim=(0, 1.15 * left.max() or 1))
        ax.grid(axis="y", visible=False)
        ax.invert_yaxis()
    style.legend(figure, 3)
    return figure


def trace(table: pd.DataFrame) -> Figure:
    attrs = table.attrs
    figure, ax = style.axes(
        f"{short(attrs['name'], 35)}: the {'plain ' * attrs['plain']}sequential method, "
        f"in {attrs['mode']} mode",
        "Simplex pivots so far, the bounding LP's included",
        "Upper bound on " + ("the edited objective" if attrs["edited"] else OPERATING.lower()),
    )
    for _, own in table.groupby("structure", sort=False):
        last, pivots = own.iloc[-1], own["pivots"]
        ax.plot(pivots, own["upper_bound"], color=BLUE, lw=1.2, label="a structure's bound")
        if own["cutoff"].notna().any():
            cutoff = [own["cutoff"].dropna().iloc[0]] * 2
            look: dict[str, Any] = {"color": RED, "linestyle": "--", "marker": "_"}
            ax.plot(pivots.iloc[[0, -1]], cutoff, label="the incumbent that it must beat", **look)
        solved = last["status"] == "optimal"
        look = {"marker": "o", "color": GREEN} if solved else {"marker": "v", "color": GREY}
        label = "solved" if solved else "cut off"
        ax.plot(last["pivots"], last["upper_bound"], ls="none", zorder=3, label=label, **look)
    ax.set_xlim(left=0)
    style.legend(figure, 4)
    return figure


def thesis_table(table: pd.DataFrame) -> Figure:
    figure = style.canvas(4)
    panels = list(table.groupby("problem", sort=False))
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    modes = ["insight", "normal", "speed"]
    for ax, (problem, own) in zip(grid, panels, strict=True):
        for n, row in enumerate(own.to_dict("records")):
            ratios = [row[mode] / row["baseline"] for mode in modes]
            places = np.arange(len(modes)) + 0.2 * n - 0.3
            ax.bar(places, ratios, 0.2, color=style.COLOURS[n], label=row["source"])
        ax.set_xticks(range(len(modes)), modes)
        ax.set(title=str(problem), xlabel="Mode")
        ax.grid(axis="x", visible=False)
    grid[0].set_ylabel("Pivots, as a share of the baseline's")
    style.legend(figure, 4)
    return figure
