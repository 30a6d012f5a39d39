"""One run of a bench, timed in a process of its own."""

import gc
import platform
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

import psutil

from .. import __version__
from ..batches.workers import Worker, WorkerDied, cores
from ..errors import InfeasibleError, LimitError, MaintopError
from ..files.bundled import example
from ..problem.schema import Problem

_GRACE_SECONDS = 5  # a run that has not stopped itself by then is killed
_SAMPLING_SECONDS = 0.02
_PACKAGES = ("pyomo", "highspy", "numba", "numpy", "scipy", "pandas")


def environment() -> dict[str, Any]:
    """The hardware and the versions that a timing depends on."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = found[1]
    return {
        "processor": processor,
        "cores": cores(),
        "memory": psutil.virtual_memory().total,
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "maintop-pyomo": __version__,
        **{package: version(package) for package in _PACKAGES},
    }


def measure(problem: Problem, options: dict[str, Any]) -> dict[str, Any]:
    """The row of ``solve(problem, **options)``, whatever becomes of it."""
    external = not str(options.get("solver", "highs")).startswith("highs")
    killed = threading.Event()
    try:
        with _warm_worker(options) as worker, _peak_of_children(worker, external) as children:

            def kill() -> None:
                killed.set()
                worker.kill()

            timer = threading.Timer(options["time_limit"] + _GRACE_SECONDS, kill)
            timer.start()
            try:
                row = worker.call(_timed, problem, options)
            finally:
                timer.cancel()
        if row.get("peak_memory"):
            row["peak_memory"] += max(children)
    except WorkerDied as error:
        row = {"status": "crashed", "message": str(error)}
        if killed.is_set():
            row = {"status": "stopped", "message": "killed, since it ran past the time limit"}
    return row | {"environment": environment()}


def _warm_worker(options: dict[str, Any]) -> Worker:
    """A process with all that it needs loaded. One that had to compile holds too much memory."""
    for last_try in (False, True):
        worker = Worker()
        try:
            if not worker.call(_warm_up, options) or last_try:
                break
        except BaseException:
            worker.close()
            raise
        worker.close()
    return worker


def _warm_up(options: dict[str, Any]) -> bool:
    """Solve a tiny problem in the same way, and say whether that compiled any kernel."""
    from ..methods.solve import solve

    same = {key: options[key] for key in ("method", "solver", "plain") if key in options}
    with suppress(MaintopError):
        solve(example("flying_club"), **same)
    kernels = sys.modules.get("maintop_pyomo.markov.kernels")
    compiled = (getattr(kernel, "stats", None) for kernel in vars(kernels or object).values())
    return any(stats.cache_misses for stats in compiled if stats is not None)


def _timed(problem: Problem, options: dict[str, Any]) -> dict[str, Any]:
    from ..methods.solve import solve

    gc.collect()
    started = perf_counter()
    try:
        result = solve(problem, **options)
    except MaintopError as error:
        kinds = {InfeasibleError: "infeasible", LimitError: "refused"}
        return {"status": kinds.get(type(error), "error"), "message": str(error)}
    seconds = perf_counter() - started
    best = result.best if result.status == "optimal" else None
    return {
        "status": result.status,
        "objective": best and best.objective,
        "upper_bound": result.upper_bound,
        "staff": best and best.staff,
        "iterations": result.iterations,
        "pivots": None if result.solver in (None, "highs-ipm", "highs-pdlp") else result.iterations,
        "states": result.states,
        "structures": len(result.outcomes) or None,
        **(result.lp or {}),
        "seconds": seconds,
        **{f"{phase}_seconds": spent for phase, spent in result.seconds.items()},
        "guidance_seconds": result.guidance and result.guidance["seconds"],
        "peak_memory": peak_memory(),
        "message": None if best else " ".join(result.notes),
    }


def peak_memory() -> int | None:
    """The most bytes that this process has held."""
    # On Linux, getrusage would count what the parent held when it started this process.
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return getattr(psutil.Process().memory_info(), "peak_wset", None)


@contextmanager
def _peak_of_children(worker: Worker, wanted: bool) -> Iterator[list[int]]:
    """Samples of the memory held by a solver that runs as a program of its own."""
    samples, done = [0], threading.Event()

    def sample() -> None:
        while wanted and not done.wait(_SAMPLING_SECONDS):
            with suppress(psutil.Error):
                own = worker.process.exe()
                started = [child for child in worker.process.children() if child.exe() != own]
                samples[0] = max(samples[0], sum(child.memory_info().rss for child in started))

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield samples
    finally:
        done.set()
