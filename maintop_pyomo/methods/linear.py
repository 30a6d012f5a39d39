"""What the three LP methods share: compiling, solving and recording an answer."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.environ as pyo

from .. import words
from ..blocks.bounding import structure_model
from ..blocks.edits import Edit
from ..blocks.fleet import building
from ..errors import MaintopError, SolverError
from ..generators.structures import Structure
from ..solvers.conflicts import conflict
from ..solvers.program import Program, compile_model
from ..solvers.session import Answer, Session, find_solver
from .readout import read_solution
from .run import Run

_EXPLAINED_STRUCTURES = 3


class Linear:
    def __init__(self, run: Run) -> None:
        self.run, self.sets, self.ledger, self.watch = run, run.sets, run.ledger, run.watch
        self.solver = find_solver(run.options.solver or "highs", run.options.solver_options)
        self.edit = Edit.of(run.options.edit)

    def list_decisions(self) -> None:
        with self.watch.phase("generate"):
            self.watch.say("listing decisions")
            self.sets.choices.rates  # noqa: B018 (built now, to be timed as generation)

    def compile(self, model: pyo.ConcreteModel) -> Program:
        """Also notes the size of the largest LP built."""
        with building():
            program = compile_model(model, self.watch)
        rows, columns = program.matrix.shape
        size = {"rows": rows, "columns": columns, "nonzeros": program.matrix.nnz}
        self.run.lp = max(self.run.lp or size, size, key=lambda lp: lp["nonzeros"])
        return program

    def solve_structure(self, session: Session, structure: Structure) -> None:
        """Solve an LP that holds one structure, up to that structure's cutoff."""
        try:
            answer = session.solve(self.ledger.cutoff(structure))
        except BaseException:
            self.ledger.tighten(structure, session.bound_so_far())
            raise
        finally:
            self.run.count(structure, session.iterations)
        if answer.status == "cut off":
            self.ledger.tighten(structure, answer.bound)
            self.ledger.discard(structure)
        elif self.is_feasible(answer, session.program):
            self.settle(structure, session.program.model, session.program, answer)
        else:
            self.ledger.rule_out(structure)

    def is_feasible(self, answer: Answer, program: Program) -> bool:
        if answer.status in ("infeasible", "unbounded") and self.edit is None:
            raise SolverError(
                f"{self.solver.name} calls an LP {answer.status} that cannot be. The rates may "
                "differ too widely for it; try the policy-iteration method"
            )
        if answer.status == "unbounded":
            raise self._unbounded(program)
        return answer.status != "infeasible"

    def settle(
        self, structure: Structure, block: pyo.Block, program: Program, answer: Answer
    ) -> None:
        assert answer.point is not None
        terms, columns = self.sets.terms(structure), program.columns(block.p.values())
        if len(columns) > len(terms.columns):  # the bounding LP, confined to this structure
            columns = columns[terms.columns]
        space, p = terms.space, answer.point[columns]
        by_band = space.by_band(np.bincount(terms.state, p, space.size)) / p.sum()
        operating = by_band @ space.bands.operating
        unit = np.abs(program.reward).max() / self.sets.problem.machines or 1 if self.edit else 1
        objective = answer.objective if self.edit else operating
        self.ledger.tighten(structure, answer.bound)
        if self.ledger.settle(structure, objective, operating, by_band @ space.sortie_rates, unit):
            # Later structures change the bounds in place.
            snapshot = replace(program, upper=program.upper.copy())
            self.run.read_best = partial(
                read_solution,
                self.run,
                terms,
                columns,
                block,
                snapshot,
                answer,
                self.solver.accuracy,
            )

    def explain_infeasibility(self) -> str:
        assert self.edit is not None
        lines = [
            "no structure is feasible under the edit. These cannot hold with the balance equations:"
        ]
        structures = self.sets.candidates
        for structure in structures[:_EXPLAINED_STRUCTURES]:
            program = compile_model(structure_model(self.sets, structure, self.edit), self.watch)
            names = [
                f"{name} ({self.edit.where(name.removeprefix('the bounds on '))})"
                for name in conflict(program, self.watch)
            ]
            more = f", and {len(names) - 6} more" if len(names) > 6 else ""
            lines.append(f"  with {words.staff(structure.staff)}: {', '.join(names[:6])}{more}")
        if len(structures) > _EXPLAINED_STRUCTURES:
            lines.append("  For the conflict in another structure, name its staff.")
        if not self.sets.idling:
            lines.append("Idling decisions, or all affordable structures, may admit a solution.")
        return "\n".join(lines)

    def _unbounded(self, program: Program) -> MaintopError:
        assert self.edit is not None
        limit = np.where(program.reward > 0, program.upper, program.lower)
        loose = (program.reward != 0) & np.isinf(limit)
        loose[program.probabilities] = False
        names = dict.fromkeys(
            program.variables[n].parent_component().local_name for n in np.flatnonzero(loose)
        )
        names.pop("share", None)
        return self.edit.fault(
            "reward", f"the reward is unbounded; bound or constrain {', '.join(names)}"
        )
