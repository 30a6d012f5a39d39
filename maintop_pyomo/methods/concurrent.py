"""The concurrent method (section 2.3.1).

One solve finds the best structure, and bounds the others by its value. Those that the mode does
not yet let go, or that would win a tie, are solved again with the rest held at 0.
"""

from ..blocks.concurrent import concurrent_model
from .linear import Linear
from .run import Run


def search(run: Run) -> None:
    linear, ledger = Linear(run), run.ledger
    linear.list_decisions()
    with run.watch.phase("build"):
        run.watch.say("building the concurrent LP")
        model = concurrent_model(run.sets, linear.edit, measures=False)
        program = linear.compile(model)
        session = linear.solver.open(program, run.watch)
    columns = {
        s: program.columns(model.structure[s.number].p.values()) for s in run.sets.candidates
    }

    with run.watch.phase("solve"):
        remaining = list(columns)
        while remaining:
            run.watch.say(f"solving the concurrent LP of {len(remaining):,} structures")
            winner = None
            try:
                answer = session.solve()
                if (point := answer.point) is not None:
                    winner = max(remaining, key=lambda s: point[columns[s]].sum())  # noqa: B023
            finally:
                run.count(winner, session.iterations)
            if not linear.is_feasible(answer, program) or winner is None:
                for structure in remaining:
                    ledger.rule_out(structure)
                return
            for structure in remaining:
                ledger.tighten(structure, answer.bound)
            linear.settle(winner, model.structure[winner.number], program, answer)
            done = {s for s in remaining if s is winner or ledger.discard(s)}
            remaining = [s for s in remaining if s not in done]
            shut = (
                [p for s in done for p in model.structure[s.number].p.values()] if remaining else []
            )
            for p in shut:
                p.setub(0)
            session.read_bounds(shut)
