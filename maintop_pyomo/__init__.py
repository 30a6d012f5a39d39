"""Optimal specialization and allocation of maintenance manpower, after Dietz (1991).

The names in ``__all__`` are the public interface. Each loads on first use, so importing the
package costs nothing and Pyomo, HiGHS and Numba load only for work that needs them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .blocks.bounding import bounding_model as bounding_model
    from .blocks.bounding import structure_model as structure_model
    from .blocks.concurrent import concurrent_model as concurrent_model
    from .blocks.exclusion import exclude as exclude
    from .errors import InfeasibleError as InfeasibleError
    from .errors import InputError as InputError
    from .errors import Interrupted as Interrupted
    from .errors import LimitError as LimitError
    from .errors import MaintopError as MaintopError
    from .errors import SolverError as SolverError
    from .generators.sets import Sets as Sets
    from .generators.sets import generate as generate
    from .methods.inspection import inspect as inspect
    from .methods.solve import solve as solve
    from .problem.bundled import example as example
    from .problem.bundled import examples as examples
    from .problem.formats import convert as convert
    from .problem.formats import load as load
    from .problem.formats import save as save
    from .problem.schema import Problem as Problem
    from .reports.formats import write_table as write_table
    from .reports.maintop_out import maintop_out as maintop_out
    from .reports.page import report as report
    from .reports.plots import plot as plot
    from .results.outcome import Outcome as Outcome
    from .results.result import Result as Result
    from .results.storage import load_result as load_result
    from .studies.bench import bench as bench
    from .studies.dispersal import dispersal as dispersal
    from .studies.export import export as export
    from .studies.frontier import frontier as frontier
    from .studies.least_budget import least_budget as least_budget
    from .studies.pivots import thesis_table as thesis_table
    from .studies.pivots import trace as trace
    from .studies.random_problems import random_problem as random_problem
    from .studies.sensitivity import sensitivity as sensitivity
    from .studies.simulation import simulate as simulate
    from .studies.sweep import sweep as sweep

_PUBLIC = {
    "errors": (
        "InfeasibleError",
        "InputError",
        "Interrupted",
        "LimitError",
        "MaintopError",
        "SolverError",
    ),
    "problem.formats": ("convert", "load", "save"),
    "problem.schema": ("Problem",),
    "generators.sets": ("Sets", "generate"),
    "blocks.bounding": ("bounding_model", "structure_model"),
    "blocks.concurrent": ("concurrent_model",),
    "blocks.exclusion": ("exclude",),
    "results.outcome": ("Outcome",),
    "results.result": ("Result",),
    "results.storage": ("load_result",),
    "methods.inspection": ("inspect",),
    "methods.solve": ("solve",),
    "problem.bundled": ("example", "examples"),
    "reports.formats": ("write_table",),
    "reports.maintop_out": ("maintop_out",),
    "reports.page": ("report",),
    "reports.plots": ("plot",),
    "studies.bench": ("bench",),
    "studies.dispersal": ("dispersal",),
    "studies.export": ("export",),
    "studies.frontier": ("frontier",),
    "studies.least_budget": ("least_budget",),
    "studies.pivots": ("thesis_table", "trace"),
    "studies.random_problems": ("random_problem",),
    "studies.sensitivity": ("sensitivity",),
    "studies.simulation": ("simulate",),
    "studies.sweep": ("sweep",),
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
