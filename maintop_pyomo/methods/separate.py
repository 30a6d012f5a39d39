"""The thesis's baseline: one LP per structure, each from a cold start."""

from ..blocks.bounding import structure_model
from .linear import Linear
from .run import Run


def search(run: Run) -> None:
    linear = Linear(run)
    if run.options.mode in ("normal", "speed"):
        run.notes.append(
            f"The separate method solves every structure, so {run.mode} mode saves nothing."
        )
    linear.list_decisions()
    for structure in run.sets.candidates:
        run.announce(structure)
        with run.watch.phase("build"):
            model = structure_model(run.sets, structure, linear.edit, measures=False)
            session = linear.solver.open(linear.compile(model), run.watch)
        with run.watch.phase("solve"):
            linear.solve_structure(session, structure)
