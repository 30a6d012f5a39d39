"""Optimal specialization and allocation of maintenance manpower, after Dietz (1991).

The names in ``__all__`` are the public interface. Each loads on first use, so importing the
package costs nothing and Pyomo, HiGHS and Numba load only for work that needs them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .errors import InfeasibleError as InfeasibleError
    from .errors import InputError as InputError
    from .errors import Interrupted as Interrupted
    from .errors import LimitError as LimitError
    from .errors import MaintopError as MaintopError
    from .errors import SolverError as SolverError
    from .problem.formats import load as load
    from .problem.schema import Problem as Problem

_PUBLIC = {
    "errors": ("InfeasibleError", "InputError", "Interrupted", "LimitError", "MaintopError"),
    "problem.formats": ("load",),
    "problem.schema": ("Problem",),
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
