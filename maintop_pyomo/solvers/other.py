"""Any other solver, through Pyomo's own interface to it. Each solve starts cold."""

import logging
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from math import ceil, inf
from pathlib import Path
from tempfile import TemporaryDirectory
from time import sleep
from typing import Any

import numpy as np
import psutil
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition as Ending
from pyomo.opt.solver import SystemCallSolver

from ..errors import InputError, SolverError, suggestion
from ..watch import Watch
from .highs import ALGORITHMS
from .program import Program
from .session import Answer, Session, Solver

_INSTALL = {
    "glpk": "apt install glpk-utils, brew install glpk, or conda install -c conda-forge glpk",
    "cbc": "apt install coinor-cbc, brew install cbc, or conda install -c conda-forge coincbc",
    "scip_direct": "pip install pyscipopt",
    "scip": "conda install -c conda-forge scip",
    "gurobi": "pip install gurobipy",
    "cplex": "pip install cplex",
    "xpress": "pip install xpress",
    "mosek": "pip install mosek",
    "ipopt": "conda install -c conda-forge ipopt",
}
_DEFAULTS: dict[str, dict[str, Any]] = {"cbc": {"primalTolerance": 1e-10, "dualTolerance": 1e-9}}
_PIVOTS_IN_LOG = {
    "glpk": r"(?m)^[* #] *(\d+): obj =",
    "cbc": r"objective \S+ - (\d+) iterations",
}
_BAD_OPTION_IN_LOG = r"No match for \S+|Invalid option '[^']*'"
# Pyomo's temporary files are one stack for the whole process.
_ONE_AT_A_TIME = threading.Lock()


class PyomoSolver(Solver):
    def open(self, program: Program, watch: Watch) -> Session:
        return _ColdSession(program, watch, self)

    def version(self) -> str:
        with _ONE_AT_A_TIME, _quiet():
            return ".".join(map(str, pyo.SolverFactory(self.name).version() or ("unknown",)))


def solver(name: str, options: Mapping[str, Any]) -> PyomoSolver:
    known = [*ALGORITHMS, *(listed for listed in pyo.SolverFactory if not listed.startswith("_"))]
    with _ONE_AT_A_TIME, _quiet():
        try:
            available = bool(pyo.SolverFactory(name).available(exception_flag=False))
        except Exception:  # each interface fails in its own way
            available = False
    if available:
        return PyomoSolver(name, options)
    if name not in known and name not in _INSTALL:
        raise InputError(
            f"solver: Pyomo knows no solver {name!r}, and no such program is installed"
            f"{suggestion(name, known) or '; try highs, glpk or cbc'}"
        )
    family = next((family for family in _INSTALL if family in name), "")
    how = _INSTALL.get(family, "its maker's installer, and put it on the PATH")
    raise InputError(f"solver: {name} is not installed. Install it with {how}")


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo logs to standard output what it also raises or returns."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)


class _ColdSession(Session):
    def __init__(self, program: Program, watch: Watch, chosen: Solver) -> None:
        super().__init__(program, watch)
        self._solver = chosen
        self._cancelled, self._has_turn = threading.Event(), threading.Event()

    def solve(self, cutoff: float | None = None) -> Answer:
        program, self.iterations = self.program, None
        if program.is_plainly_infeasible:
            self.iterations = 0
            return Answer("infeasible")
        self.watch.check()
        ending = self.watch.wait_for(self._run, self._cancel)
        if ending == Ending.infeasible:
            return Answer("infeasible")
        if ending == Ending.unbounded:
            return Answer("unbounded")
        if ending not in (Ending.optimal, Ending.locallyOptimal, Ending.globallyOptimal):
            self.watch.check()
            return self._second_opinion(ending)
        resting = np.clip(0, program.lower, program.upper)
        point = np.array([variable.value for variable in program.variables], dtype=float)
        point = np.where(np.isnan(point), resting, point)
        duals = self._duals()
        objective = program.value(point, duals)  # CBC prints only eight digits of the point
        return Answer("optimal", objective, objective, point, duals)

    def _second_opinion(self, ending: Ending) -> Answer:
        """Some solvers, GLPK among them, do not say whether an LP is infeasible or unbounded."""
        if ending in (Ending.other, Ending.infeasibleOrUnbounded):
            from .highs import solver as highs

            answer = highs("highs", {}).open(self.program, self.watch)
            if self.program.model.component("exclusion") is not None:
                answer.read_exclusion_row()
            if (verdict := answer.solve()).status != "optimal":
                return verdict
        raise SolverError(f"{self._solver.name} stopped without an answer: {ending}")

    def _duals(self) -> np.ndarray | None:
        given = self.program.model.dual
        if not given:
            return None
        duals = np.array([given.get(row, 0.0) for row in self.program.constraints])
        duals *= self.program.reward_unit
        # Solvers differ on the sign for a maximisation. The right one prices the probabilities.
        basic = np.array([bool(variable.value) for variable in self.program.variables])
        return min(duals, -duals, key=lambda y: np.abs(self.program.reduced_costs(y)[basic]).sum())

    def _run(self) -> Ending:
        model, name = self.program.model, self._solver.name
        with self._turn(), _quiet(), TemporaryDirectory() as folder:
            interface, log = pyo.SolverFactory(name), Path(folder, "solver.log")
            interface.options.update({**_DEFAULTS.get(name, {}), **self._solver.options})
            settings: dict[str, Any] = {"load_solutions": False}
            if isinstance(interface, SystemCallSolver):
                settings["logfile"] = str(log)
            elif self.watch.remaining < inf:  # a library cannot be killed, so it must stop itself
                settings["timelimit"] = ceil(self.watch.remaining) + 1
            model.del_component("dual")
            model.dual = pyo.Suffix(
                direction=pyo.Suffix.IMPORT if "scip" not in name else pyo.Suffix.LOCAL
            )
            failure, reward = None, model.objective.expr
            model.objective.expr = reward / self.program.reward_unit
            try:
                if "persistent" in name and hasattr(interface, "set_instance"):
                    interface.set_instance(model)
                results = interface.solve(model, **settings)
                if pyo.check_optimal_termination(results):
                    model.solutions.load_from(results)
            except Exception as error:
                failure = SolverError(f"{name} failed: {str(error).strip()[:300]}")
            model.objective.expr = reward
            # Pyomo writes the log only if the program succeeds.
            said = log.read_text(errors="replace") if log.exists() else ""
            said = said or str(getattr(interface, "_log", None) or "")
        if refused := re.search(_BAD_OPTION_IN_LOG, said):
            raise InputError(f"{name} refused an option: {refused[0]}")
        if failure:
            raise failure
        if name in _PIVOTS_IN_LOG and (counts := re.findall(_PIVOTS_IN_LOG[name], said)):
            self.iterations = int(counts[-1])
        return results.solver.termination_condition

    @contextmanager
    def _turn(self) -> Iterator[None]:
        with _ONE_AT_A_TIME:
            self._has_turn.set()
            try:
                if self._cancelled.is_set():
                    raise SolverError("the solve was cancelled")
                yield
            finally:
                self._has_turn.clear()

    def _cancel(self) -> None:
        self._cancelled.set()
        threading.Thread(target=self._kill, daemon=True).start()

    def _kill(self) -> None:
        """End the solver, even one not yet started. Out of turn, it is another thread's."""
        while self._has_turn.is_set():
            for child in psutil.Process().children():
                with suppress(psutil.Error):
                    if (
                        any(".pyomo." in word for word in child.cmdline())
                        and self._has_turn.is_set()
                    ):
                        child.kill()
            sleep(0.02)
