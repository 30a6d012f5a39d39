"""A live HiGHS instance, with a basis that can be set and a cutoff that is proven."""

from collections.abc import Mapping
from functools import cache
from math import inf
from typing import Any

import highspy
import numpy as np
from highspy import HighsBasisStatus as Place
from highspy import HighsModelStatus as Status

from ..errors import InputError, SolverError, suggestion
from ..watch import OutOfTime, Watch
from .program import Program, compile_rows, unit_of
from .session import Answer, Basis, Session, Solver

_DUAL, _PRIMAL, _DANTZIG = 1, 4, 0
ALGORITHMS: dict[str, dict[str, Any]] = {
    "highs": {"solver": "simplex", "simplex_strategy": _DUAL},
    "highs-primal": {"solver": "simplex", "simplex_strategy": _PRIMAL},
    "highs-ipm": {"solver": "ipm"},
    # PDLP can stall short of this tolerance, and does so sooner on a presolved LP.
    # HiGHS's newer "hipdlp" is often faster, but never ends on an infeasible one.
    "highs-pdlp": {
        "solver": "pdlp",
        "kkt_tolerance": 1e-9,
        "presolve": "off",
        "pdlp_iteration_limit": 3_000_000,
    },
}
_DEFAULTS = {
    "output_flag": False,
    "threads": 1,
    # The usual 1e-7 loses rare states, and errs by as much as structures differ.
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_OURS = {"objective_bound": "the modes set it", "time_limit": "use time_limit or --time-limit"}
# An ill-conditioned basis can defeat one setting and not the next.
_REMEDIES: list[dict[str, Any]] = [
    {},
    {"presolve": "off"},
    {"presolve": "off", "simplex_strategy": _PRIMAL},
]
_PLACES = np.array([Place.kLower, Place.kUpper, Place.kZero, Place.kBasic], dtype=object)
_VERDICTS = (
    Status.kOptimal, Status.kObjectiveBound, Status.kInfeasible, Status.kUnbounded,
)  # fmt: skip


class Highs(Solver):
    def open(self, program: Program, watch: Watch) -> "LiveHighs":
        return LiveHighs(program, watch, self)

    def version(self) -> str:
        return highspy.Highs().version()


def solver(name: str, options: Mapping[str, Any]) -> Highs:
    highs = _configured(_DEFAULTS)
    for option, value in options.items():
        if option in _OURS:
            raise InputError(f"solver option {option}: {_OURS[option]}")
        if highs.getOptionType(option)[0] != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS has no option {option!r}{suggestion(option, _option_names())}")
        _set(highs, option, value)
    chosen = {**ALGORITHMS[name], **options}
    simplex = chosen["solver"] in ("simplex", "choose")
    dual = simplex and str(chosen.get("simplex_strategy")) != str(_PRIMAL)
    return Highs(name, options, warm_start=simplex, cutoff=dual, accuracy=1e-7 if simplex else 1e-6)


@cache
def _option_names() -> list[str]:
    return [name for name in dir(highspy.HighsOptions) if not name.startswith("_")]


def _configured(options: Mapping[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    for option, value in options.items():
        _set(highs, option, value)
    return highs


def _set(highs: highspy.Highs, option: str, value: Any) -> None:
    text = str(value).lower() if isinstance(value, bool) else str(value)
    if highs.setOptionValue(option, text) != highspy.HighsStatus.kOk:
        raise InputError(f"the HiGHS option {option} cannot be {value!r}")


class LiveHighs(Session):
    """HiGHS minimises the negated reward, since it ignores a cutoff when it maximises.

    The reward, and rows whose coefficients are far from 1, are scaled for its fixed tolerances.
    """

    def __init__(self, program: Program, watch: Watch, chosen: Solver) -> None:
        super().__init__(program, watch)
        self._solver = chosen
        self._highs = _configured({**_DEFAULTS, **ALGORITHMS[chosen.name], **chosen.options})
        self._cancelled = cancelled = [False]
        self._running = False

        def interrupt(kind: Any, message: str, out: Any, reply: Any, data: Any) -> None:
            reply.user_interrupt = cancelled[0]

        self._highs.setCallback(interrupt, None)
        for kind in ("kCallbackSimplexInterrupt", "kCallbackIpmInterrupt"):
            self._highs.startCallback(getattr(highspy.cb.HighsCallbackType, kind))
        self.load(program)

    def load(self, program: Program) -> None:
        self.program, self.allowed = program, None
        self._unit = program.reward_unit
        self._row_units = unit_of(abs(program.matrix).max(axis=1).toarray().ravel())
        self._hand_over(np.ones(len(program.variables), dtype=bool))

    def _hand_over(self, columns: np.ndarray) -> None:
        program, self._held = self.program, columns
        matrix = program.matrix if columns.all() else program.matrix[:, columns]
        weights = matrix.data / np.repeat(self._row_units, np.diff(matrix.indptr))
        self._call(
            self._highs.passModel(
                matrix.shape[1],
                matrix.shape[0],
                matrix.nnz,
                highspy.MatrixFormat.kRowwise,
                highspy.ObjSense.kMinimize,
                0.0,
                -program.reward[columns] / self._unit,
                program.lower[columns],
                program.upper[columns],
                program.row_lower / self._row_units,
                program.row_upper / self._row_units,
                matrix.indptr,
                matrix.indices,
                weights,
                np.zeros(matrix.shape[1], dtype=np.int32),
            )
        )

    def drop_shut_columns(self, basis: Basis | None) -> None:
        """Leave out the nonbasic columns held at 0, which HiGHS would price at every pivot.

        They come back when bounds are next read.
        """
        if basis is not None:
            self._hand_over((self.program.lower != 0) | (self.program.upper != 0) | basis.columns)

    def read_bounds(self, variables: list[Any]) -> np.ndarray:
        columns = super().read_bounds(variables)
        if self._held.all():
            lower, upper = self.program.lower[columns], self.program.upper[columns]
            self._call(self._highs.changeColsBounds(len(columns), columns, lower, upper))
        else:
            self._hand_over(np.ones_like(self._held))
        return columns

    def read_exclusion_row(self) -> None:
        program = self.program
        if self._highs.getNumRow() > len(program.constraints):
            self._call(self._highs.deleteRows(1, np.array([len(program.constraints)], np.int32)))
        self.allowed = np.ones(len(program.variables), dtype=bool)
        if rows := list(program.model.exclusion.values()):
            row, lower, upper = compile_rows(rows, program.column_of)
            self._call(self._highs.addRow(lower[0], upper[0], row.nnz, row.indices, row.data))
            self.allowed[row.indices] = False

    def basis(self) -> Basis | None:
        if not self._solver.warm_start:
            return None
        basic = self._highs.getBasicVariables()[1]
        basis = Basis(np.zeros(len(self.program.variables), bool), np.zeros(len(basic), bool))
        basis.columns[np.flatnonzero(self._held)[basic[basic >= 0]]] = True
        basis.rows[-1 - basic[basic < 0]] = True
        return basis

    def start_from(self, basis: Basis | None, primal: bool = False) -> None:
        """Set the basis, and whether to go on from it by the primal simplex method."""
        if basis is None or not self._solver.warm_start:
            return
        program, start = self.program, highspy.HighsBasis()
        start.col_status = _places(
            *(a[self._held] for a in (basis.columns, program.lower, program.upper))
        )
        rows = _places(basis.rows, program.row_lower, program.row_upper)
        start.row_status = rows + [Place.kBasic] * (self._highs.getNumRow() - len(rows))
        # HiGHS mends an "alien" basis, as one is when an edit has dropped rows.
        start.alien = bool(basis.columns.sum() + basis.rows.sum() != len(basis.rows))
        self._call(self._highs.setBasis(start))
        usual = ALGORITHMS[self._solver.name].get("simplex_strategy", _DUAL)
        # Steepest-edge weights cost a solve per row at every new basis. Dantzig's rule needs none,
        # and mends the likeliest states first, which takes fewer pivots here than Devex does.
        wanted = {
            "simplex_strategy": _PRIMAL if primal else usual,
            "simplex_dual_edge_weight_strategy": _DANTZIG,
        }
        for option, value in wanted.items():
            _set(self._highs, option, self._solver.options.get(option, value))

    def solve(self, cutoff: float | None = None) -> Answer:
        self.iterations = 0
        if self.program.is_plainly_infeasible:
            return Answer("infeasible")
        target = cutoff if self._solver.cutoff else None
        for attempt in range(1, 10):
            status = self._run_to_verdict(target)
            if status != Status.kObjectiveBound or cutoff is None:
                break
            if (bound := self.bound_so_far()) <= cutoff:
                return Answer("cut off", bound, duals=self._duals())
            # HiGHS perturbs costs, so the bound that can be proven lags a little behind its own.
            target = cutoff - 2**attempt * (bound - cutoff) if attempt < 4 and bound < inf else None
        # The methods tell the two apart wherever a reward could be unbounded.
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return Answer("infeasible")
        if status == Status.kUnbounded:
            return Answer("unbounded")
        point, duals = self._point(), self._duals()
        objective = float(self.program.reward @ point + self.program.offset)
        return Answer("optimal", self.program.bound(duals, self.allowed), objective, point, duals)

    def bound_so_far(self) -> float:
        if self._running or len(self._highs.getSolution().row_dual) < len(self._row_units):
            return inf
        return self.program.bound(self._duals(), self.allowed)

    def _point(self) -> np.ndarray:
        point = np.zeros(len(self._held))
        point[self._held] = self._highs.getSolution().col_value
        return point

    def _duals(self) -> np.ndarray:
        duals = np.array(self._highs.getSolution().row_dual[: len(self._row_units)])
        return -duals * self._unit / self._row_units

    def _run_to_verdict(self, cutoff: float | None) -> Status:
        bound = inf if cutoff is None else (self.program.offset - cutoff) / self._unit
        self._highs.setOptionValue("objective_bound", bound)
        status = self._run_in_steps() if self.on_progress else self._run()
        if self._presolve_is_in_doubt(status):
            status = self._run_afresh({"presolve": "off"})
        limited = status in (Status.kIterationLimit, Status.kMemoryLimit)
        for remedy in _REMEDIES if self._solver.warm_start and not limited else ():
            if status not in _VERDICTS:
                status = self._run_afresh(remedy)
        if status == Status.kTimeLimit:  # which is ours, though PDLP counts only whole seconds
            raise OutOfTime
        if status not in (*_VERDICTS, Status.kUnboundedOrInfeasible):
            raise SolverError(
                f"HiGHS stopped without an answer: {self._highs.modelStatusToString(status)}"
            )
        return status

    def _presolve_is_in_doubt(self, status: Status) -> bool:
        """Presolve multiplies rates along long queues and rare paths, which can ruin its answer."""
        if self._highs.getModelPresolveStatus() == highspy.HighsPresolveStatus.kNotPresolved:
            return False
        if status == Status.kOptimal and self._solver.warm_start:
            earned = float(self.program.reward @ self._point())
            gap = self.bound_so_far() - self.program.offset - earned
            return self._solver.accuracy * max(abs(earned) / 10, self._unit) < gap < inf
        return status in (Status.kInfeasible, Status.kUnbounded, Status.kUnboundedOrInfeasible)

    def _run_afresh(self, remedy: Mapping[str, Any]) -> Status:
        before = {option: self._highs.getOptionValue(option)[1] for option in remedy}
        self._highs.clearSolver()
        for option, value in remedy.items():
            _set(self._highs, option, value)
        status = self._run()
        for option, value in before.items():
            _set(self._highs, option, value)
        return status

    def _run_in_steps(self) -> Status:
        _set(self._highs, "simplex_iteration_limit", 1 + len(self._row_units) // 100)
        while (status := self._run()) == Status.kIterationLimit and self.on_progress:
            self.on_progress(self.iterations or 0, self.bound_so_far())
        _set(self._highs, "simplex_iteration_limit", highspy.kHighsIInf)
        return status

    def _run(self) -> Status:
        self.watch.check()
        highs = self._highs
        # The limit counts from the instance's first solve. It stops what no callback can: PDLP.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(self.watch.remaining, 0) + 0.2)

        def run() -> None:
            highs.run()
            self._running = False

        def cancel() -> None:
            self._cancelled[0] = True

        self._running = True
        try:
            self.watch.wait_for(run, cancel)
        finally:
            if not self._running:
                info = highs.getInfo()
                counts = (
                    info.simplex_iteration_count,
                    info.ipm_iteration_count,
                    info.crossover_iteration_count,
                    info.pdlp_iteration_count,
                )
                self.iterations = (self.iterations or 0) + sum(max(count, 0) for count in counts)
        return highs.getModelStatus()

    def _call(self, status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the LP; are its coefficients of very different sizes?")


def _places(basic: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> list[Place]:
    resting = np.where(np.isfinite(lower), 0, np.where(np.isfinite(upper), 1, 2))
    return _PLACES[np.where(basic, 3, resting)].tolist()
