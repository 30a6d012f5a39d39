"""The views of a bench, a trace and Table 2.6."""

import pandas as pd

from .. import words
from .study_views import resumed, tally
from .view import Column, Grid, View, figures, missing, settings, text

_FIGURES = [
    "objective", "iterations", "states", "rows", "columns", "nonzeros", "seconds",
    "generate_seconds", "build_seconds", "solve_seconds", "peak_memory",
]  # fmt: skip


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each model and contender: medians over the repeats, and the worst status."""
    solver = [
        "" if missing(name) else f"{name} {settings(options)}".strip()
        for name, options in zip(runs["solver"], runs["options"], strict=True)
    ]
    runs = runs.assign(solver=solver, differs=~runs["agrees"].fillna(True).astype(bool))
    groups = runs.astype(dict.fromkeys(_FIGURES, float)).groupby(
        ["model", "method", "mode", "solver"], sort=False
    )
    table = groups[_FIGURES].median()
    table["status"] = groups["status"].agg(
        lambda s: next((x for x in s if x != "optimal"), "optimal")
    )
    table["differs"] = groups["differs"].any()
    return table.reset_index()


def bench_view(runs: pd.DataFrame) -> View:
    attrs, table = runs.attrs, summary(runs)
    agreed = sum(runs["status"] == "optimal") > 1 and not attrs["disagreements"]
    headline = tally(runs, "run") + " Their objectives agree." * agreed
    timed_out = (runs["status"] == "stopped") & ~(runs["seconds"] < attrs["time_limit"])
    notes = [
        f"Times are in seconds{', medians of the repeats' * (attrs['repeats'] > 1)}, with a limit "
        f"of {attrs['time_limit']:g}. Iterations are simplex pivots, policy evaluations, or the "
        "steps of an interior or first-order method. A dash stands for a figure not given.",
        *dict.fromkeys(
            f"{row.model}, {row.method}: {row.message}"
            for row in runs[~timed_out & runs["message"].fillna("").astype(bool)].itertuples()
        ),
        *_threads(runs),
        *map(_machine, attrs["environments"]),
        *([f"Solvers: {_versions(attrs['solvers'])}."] if attrs["solvers"] else []),
        *attrs["notes"],
        *resumed(attrs, "run"),
    ]
    grids = [_model_grid(str(name), own) for name, own in table.groupby("model", sort=False)]
    return View(headline, grids, notes, attrs["disagreements"])


def _model_grid(model: str, table: pd.DataFrame) -> Grid:
    solved = table["status"] == "optimal"
    answers = [
        (f"{row.objective:.7g}" if row.status == "optimal" else row.status)
        + " DIFFERS" * row.differs
        for row in table.itertuples()
    ]
    solvers = set(table["solver"]) - {""}
    columns = [
        text("Method", table["method"]),
        text("Mode", table["mode"]),
        *([text("Solver", table["solver"].replace("", "-"))] if len(solvers) > 1 else []),
        Column("Objective", answers),
        figures("Iterations", table["iterations"], ",.0f"),
        figures("Nonzeros", table["nonzeros"], ",.0f"),
        figures("Generate", table["generate_seconds"], ".3f"),
        figures("Build", table["build_seconds"], ".3f"),
        figures("Solve", table["solve_seconds"], ".3f"),
        figures("Total", table["seconds"], ".3f"),
        figures("MB", table["peak_memory"] / 1e6, ",.0f"),
    ]
    states = table["states"].max()
    caption = model + ("" if missing(states) else f", {words.counted(int(states), 'state')}")
    caption += f", on {solvers.pop()}" if len(solvers) == 1 else ""
    return Grid(
        caption, columns, list(solved & (table["seconds"] == table["seconds"][solved].min()))
    )


def _threads(runs: pd.DataFrame) -> list[str]:
    most = runs.groupby("method", sort=False)["threads"].max().dropna()
    several = [f"{method} up to {threads}" for method, threads in most.items() if threads > 1]
    if runs["threads"].eq(1).fillna(False).all():
        return ["Each run had one thread."]
    return [f"Threads: {', '.join(several)}."] if several else []


def _versions(versions: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def _machine(environment: dict) -> str:
    rest = dict(environment)
    processor, cores, memory, system = map(rest.pop, ("processor", "cores", "memory", "system"))
    return (
        f"Run on {processor}, {words.counted(cores, 'core')}, {words.memory(memory)}, {system}; "
        f"{_versions(rest)}."
    )


ENDINGS = {"optimal": "solved", "bounded": "cut off", "solving": "left open"}


def visits(trace: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows of each turn that a structure had. A user's method may give it several."""
    turn = (trace["structure"] != trace["structure"].shift()).cumsum()
    return [rows for _, rows in trace.groupby(turn)]


def step_of(trace: pd.DataFrame) -> str:
    return "iteration" if trace.attrs["method"] == "column-generation" else "pivot"


def trace_view(table: pd.DataFrame) -> View:
    attrs, turns, step = table.attrs, visits(table), step_of(table)
    first, last = (pd.concat([rows.iloc[[end]] for rows in turns]) for end in (0, -1))
    endings = [
        "-" if missing(bound) else f"{bound:.6f}" if solved else f"at most {words.at_most(bound)}"
        for bound, solved in zip(last["upper_bound"], last["status"] == "optimal", strict=True)
    ]
    columns = [
        figures("No.", last["structure"], "d"),
        text("Staff", last["staff"], words.staff),
        figures(f"{step.title()}s", last["pivots"].to_numpy() - first["pivots"].to_numpy(), ",d"),
        figures("To beat", first["cutoff"], ".6f"),
        Column("Objective" if attrs["edited"] else "Operating", endings),
        text("Ending", last["status"].replace(ENDINGS)),
    ]
    final = last.groupby("structure")["status"].last()
    spent = f"The run takes {words.counted(attrs['iterations'], step)}."
    if attrs["bounding"]:
        spent = (
            f"The bounding LP takes {words.counted(attrs['bounding']['iterations'], step)}, and "
            f"the whole run {attrs['iterations']:,}."
        )
    return View(
        f"{spent} {(final == 'bounded').sum()} of {words.counted(len(final), 'structure')} fall "
        "to their bounds." + " The run stopped without a proof." * (attrs["status"] != "optimal"),
        [Grid(f"The structures in the order taken, in {attrs['mode']} mode", columns)],
        attrs["notes"],
    )


def thesis_table_view(table: pd.DataFrame) -> View:
    def once(column: Column) -> Column:
        firsts = zip(column.cells, ~table["problem"].duplicated(), strict=True)
        return column._replace(cells=[cell * first for cell, first in firsts])

    columns = [
        once(text("Problem", table["problem"])),
        once(figures("I", table["states"], "d")),
        once(figures("G", table["structures"], "d")),
        text("Count", table["source"]),
        *(figures(c.title(), table[c], ",d") for c in ("baseline", "insight", "normal", "speed")),
        figures("Normal ratio", table["normal_ratio"], ".3f"),
        figures("Speed ratio", table["speed_ratio"], ".3f"),
    ]
    return View(
        "Table 2.6 of the thesis, beside our own counts.",
        [Grid("Simplex pivots, and their ratios to the baseline", columns)],
        table.attrs["notes"],
    )
