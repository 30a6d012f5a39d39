"""The sequential method (section 2.3.2).

Solve the bounding LP once. Then, for each structure, exclude the decisions that it cannot make,
and run the dual simplex method from the bounding basis until the LP is optimal or falls to the
incumbent.
"""

import numpy as np

from ..blocks.bounding import bounding_model, edited_bounding_model
from ..blocks.exclusion import exclude
from ..edits.building import building
from ..generators.structures import Structure
from ..solvers.highs import Basis, LiveHighs
from ..solvers.program import Program
from .guides import ThesisGuide, TunedGuide
from .linear import Linear
from .run import Run


def search(run: Run) -> None:
    Sequential(run).search()


class Sequential(Linear):
    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._form = run.options.exclusion or ("row" if run.options.plain else "bounds")
        self._basis: Basis | None = None
        lacking = {"cutoff": not self.solver.cutoff, "warm start": not self.solver.warm_start}
        if lacks := [what for what, lacked in lacking.items() if lacked]:
            run.notes.append(
                f"With {self.solver.name} the sequential method has no {' and no '.join(lacks)}: "
                "each structure that reaches the solver is solved in full"
                + ("." if self.solver.warm_start else ", from a cold start.")
            )
        self.list_decisions()
        with self.watch.phase("build"):
            self.watch.say("building the bounding LP")
            self._bounding = self.compile(bounding_model(self.sets, measures=False))
            # The session changes its bounds from structure to structure. Screening needs them open.
            self._session = self.solver.open(self._bounding.snapshot(), self.watch)

    def search(self) -> None:
        run, ledger = self.run, self.ledger
        with self.watch.phase("solve"):
            guide = ThesisGuide(run) if run.options.plain else TunedGuide(run)
            # Under an edit the bounding LP bounds nothing, and is solved for its basis alone.
            if self.solver.warm_start or self.edit is None:
                self._solve_bounding(guide)
            ordered = run.mode != "insight" and len(self.sets.candidates) > 1
            for structure in guide.order() if ordered else self.sets.candidates:
                run.announce(structure)
                self._mark(structure)
                if not ledger.discard(structure):
                    self._search_structure(structure, guide)
                self._mark(structure)

    def _solve_bounding(self, guide: ThesisGuide) -> None:
        session, program = self._session, self._bounding
        self.watch.say("solving the bounding LP")
        if isinstance(session, LiveHighs) and self.solver.warm_start:
            basic = np.isin(np.arange(len(program.variables)), guide.start())
            session.start_from(Basis(basic, np.zeros(len(program.constraints), bool)), primal=True)
        try:
            answer = session.solve()
        finally:
            self.run.count(None, session.iterations)
        self.is_feasible(answer, program)
        if self.edit is None:
            for structure in self.sets.candidates:
                self.ledger.tighten(structure, answer.bound)
        self.run.bounding = {"operating": answer.objective, "iterations": session.iterations}
        if isinstance(session, LiveHighs) and self.solver.warm_start:
            self._basis = session.basis()

    def _search_structure(self, structure: Structure, guide: ThesisGuide) -> None:
        if self.edit is None and (cutoff := self.ledger.cutoff(structure)) is not None:
            self.ledger.tighten(structure, guide.bound(self._bounding, structure, cutoff))
            if self.ledger.discard(structure):
                return
        with self.watch.phase("build"):
            basis = self._load_edited(structure) if self.edit else self._basis
            session = self._session
            with building():
                exclude(session.program.model, self.sets, structure, self._form)
            if self._form == "row":
                session.read_exclusion_row()
            else:
                session.read_bounds(session.program.variables)
        if isinstance(session, LiveHighs):
            if basis is not None:
                if self._form == "bounds" and not self.run.options.plain:
                    session.drop_shut_columns(basis)
                session.start_from(basis)
            if self.run.trace is not None:
                session.on_progress = lambda pivots, bound: self._mark(structure, pivots, bound)
        self.solve_structure(session, structure)

    def _load_edited(self, structure: Structure) -> Basis | None:
        """Hand the solver this structure's edited LP, and return the bounding basis for it."""
        assert self.edit is not None
        model = edited_bounding_model(self.sets, structure, self.edit)
        program = self.compile(model)
        if self._basis is None or not isinstance(self._session, LiveHighs):
            self._session = self.solver.open(program, self.watch)
            return None
        choices, own = self.sets.choices, self.sets.choices.allows(structure)
        column = np.empty(len(choices), dtype=np.int64)
        column[own] = program.columns(model.p.values())
        column[~own] = program.columns(model.excluded.values())
        # Any reward will do for a column held at 0. Its state's keeps the basis dual feasible.
        greedy = choices.greedy(choices.allowed(structure))
        program.reward[column[~own]] = program.reward[column[greedy[choices.state[~own]]]]
        self._session.load(program)
        basic = np.isin(np.arange(len(program.variables)), column[self._basis.columns])
        return Basis(basic, self._basic_rows(program, self._basis))

    def _basic_rows(self, program: Program, basis: Basis) -> np.ndarray:
        """The slack of every row that the edit added is basic."""
        bounding = zip(self._bounding.constraints, basis.rows.tolist(), strict=True)
        known = {(row.parent_component().name, row.index()): basic for row, basic in bounding}
        return np.array(
            [known.get((r.parent_component().name, r.index()), True) for r in program.constraints]
        )

    def _mark(self, structure: Structure, pivots: int = 0, bound: float = np.inf) -> None:
        if self.run.trace is not None:
            self.ledger.tighten(structure, bound)
            outcome = self.ledger.outcome(structure)
            self.run.trace.append(
                {
                    "structure": structure.number,
                    "staff": outcome.staff,
                    "pivots": (self.run.iterations or 0) + pivots,
                    "upper_bound": outcome.upper_bound,
                    "cutoff": None
                    if outcome.status == "optimal"
                    else self.ledger.cutoff(structure),
                    "status": "solving" if outcome.status == "stopped" else outcome.status,
                }
            )
