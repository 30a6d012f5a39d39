"""Measures the figures of docs/performance.md and prints them as Markdown. Run it alone.

python tests/benchmarks/targets.py [large] [storm] [lp] [building] [studies] [reduction]
"""

import gc
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import maintop_pyomo as mt
from maintop_pyomo.benchmarking.measurement import environment
from maintop_pyomo.edits.building import building as building_a_model
from maintop_pyomo.solvers.program import compile_model

REPEATS = 3
YFXX = mt.example("yfxx")
UNREDUCED = YFXX.with_values(max_states=0)
SUMS = ["build_seconds", "solve_seconds"]


def table(*titles):
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def timed(work):
    gc.collect()
    started = perf_counter()
    value = work()
    return value, perf_counter() - started


def spread(seconds):
    return f"{median(seconds):.3g} ({min(seconds):.3g} to {max(seconds):.3g})"


def benched(problem, **options):
    runs = mt.bench(problem, repeats=REPEATS, time_limit=900, **options)
    assert (runs["status"] == "optimal").all() and runs["agrees"].all(), runs
    return runs


def large():
    only_generalists = {"generalist": dict(YFXX.to_dict()["specialties"]["generalist"])}
    seven = UNREDUCED.with_values(machines=4, specialties=only_generalists, budget=7 * 32_924)
    cross_training, formations = map(
        mt.example, ("flying_club_cross_training", "flying_club_formations")
    )
    cases = [
        ("YF-XX unreduced", UNREDUCED, "insight"),
        ("YF-XX unreduced", UNREDUCED, "speed"),
        ("`eight_parallel_tasks`", mt.example("eight_parallel_tasks"), "normal"),
        ("YF-XX unreduced, 4 machines, 7 generalists", seven, "normal"),
        ("`yfxx_open_specialties`", mt.example("yfxx_open_specialties"), "speed"),
        ("`wind_farm`", mt.example("wind_farm"), "normal"),
        ("Cross-training club, 38 machines", cross_training.with_values(machines=38), "speed"),
        (
            "Formations club, 24 machines, budget 300",
            formations.with_values(machines=24, budget=300),
            "speed",
        ),
    ]
    table("Model", "Mode", "States", "Structures", "E(n₀)", "Seconds", "MB")
    for name, problem, mode in cases:
        runs = benched(problem, methods=["policy-iteration"], modes=[mode])
        first = runs.iloc[0]
        sizes = f"{first['states']:,}", f"{first['structures']:,}", f"{first['objective']:.6f}"
        row(name, mode, *sizes, spread(runs["seconds"]), f"{runs['peak_memory'].max() / 1e6:,.0f}")


def storm():
    if not find_spec("stormpy"):
        return print("\nStorm is left out, since stormpy is not installed.")
    import storm

    problem, staff = YFXX.with_values(max_states=39_711), {"generalist": 5}
    sets = mt.generate(problem, staff=staff)
    mt.solve(problem, staff=staff)
    ours = [timed(lambda: mt.solve(problem, staff=staff)) for _ in range(3 * REPEATS)]
    theirs = [storm.solve(sets) for _ in range(REPEATS)]
    times = [[seconds for _, seconds in runs] for runs in (ours, theirs)]
    table("YF-XX, 39,711 states, five generalists", "E(n₀)", "Seconds")
    row("`mt.solve`, all of it", f"{ours[0][0].best.operating:.7f}", spread(times[0]))
    row(
        f"Storm {storm.stormpy.__version__}, its solve call",
        f"{theirs[0][0]:.7f}",
        spread(times[1]),
    )
    return row("Storm's time over ours", "", f"{median(times[1]) / median(times[0]):.0f}")


def lp():
    table("States", "Method", "Pivots", "Ratio", "Build and solve, s", "Ratio", "All, s", "MB")
    for max_states in (500, 2_300):
        problem = YFXX.with_values(max_states=max_states)
        runs = benched(problem, methods=["separate", "sequential"], modes=["normal", "speed"])
        runs = runs.assign(spent=runs[SUMS].sum(axis=1))
        baseline = runs[runs["method"] == "separate"][["pivots", "spent"]].median()
        for (method, mode), own in runs.groupby(["method", "mode"], sort=False):
            pivots, spent = own["pivots"].median(), own["spent"].median()
            row(
                f"{own['states'].max():,}",
                method if method == "separate" else f"{method}, {mode}",
                f"{pivots:,.0f}",
                f"{pivots / baseline['pivots']:.3f}",
                spread(own["spent"]),
                f"{spent / baseline['spent']:.2f}",
                f"{own['seconds'].median():.3g}",
                f"{own['peak_memory'].max() / 1e6:.0f}",
            )


def building():
    def generate(problem):
        sets = mt.generate(problem)
        for name in ("stations", "states", "structures", "decisions", "transitions"):
            getattr(sets, name)
        return sets

    def build(sets):
        with building_a_model():
            return compile_model(mt.concurrent_model(sets)).matrix.nnz

    build(generate(YFXX))
    titles = "Generate, s", "µs per nonzero", "Build and compile, s", "µs per nonzero"
    table("States", "Nonzeros", *titles)
    for max_states in (2_300, 23_426):
        generating, compiling = [], []
        for _ in range(REPEATS):
            sets, seconds = timed(lambda n=max_states: generate(YFXX.with_values(max_states=n)))
            generating.append(seconds)
            nonzeros, seconds = timed(lambda sets=sets: build(sets))
            compiling.append(seconds)
        each = [(spread(s), f"{1e6 * median(s) / nonzeros:.2f}") for s in (generating, compiling)]
        row(f"{sets.network.states:,}", f"{nonzeros:,}", *each[0], *each[1])


def studies():
    table("Command, on the reduced YF-XX", "Seconds, imports included")
    with TemporaryDirectory() as folder:
        mt.save(YFXX, Path(folder, "yfxx.toml"))
        for arguments in (
            "solve yfxx.toml",
            "frontier yfxx.toml --budgets 110000:300000:10000",
            "report yfxx.toml report.html",
        ):
            command = [sys.executable, "-m", "maintop_pyomo", *arguments.split()]

            def run(command=command):
                subprocess.run(command, cwd=folder, capture_output=True, check=True)

            run()
            row(f"`maintop {arguments}`", spread([timed(run)[1] for _ in range(REPEATS)]))


def reduction():
    def values(problem):
        result = mt.solve(problem, "policy-iteration", "insight")
        return result, result.structures["operating"]

    _, exact = values(UNREDUCED)
    errors = "Error of the best", "Largest error", "Same order"
    table("States", "Stations", "Probability moved", "E(n₀) of the best", *errors)
    for max_states in (220, 500, 2_300, 39_711, 0):
        result, found = values(YFXX.with_values(max_states=max_states))
        error = found / exact - 1
        row(
            f"{result.states:,}",
            result.stations,
            f"{(result.reduction or {}).get('moved_probability', 0):.3%}",
            f"{found.max():.6f}",
            f"{error[exact.idxmax()]:+.3%}",
            f"{error[error.abs().idxmax()]:+.3%}",
            "yes" if (found.rank() == exact.rank()).all() else "no",
        )


PARTS = {part.__name__: part for part in (large, storm, lp, building, studies, reduction)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"no part is named {unknown.pop()}; choose from {', '.join(PARTS)}")
    print(", ".join(f"{key} {value}" for key, value in environment().items()))
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
