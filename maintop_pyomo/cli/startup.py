"""A small solve is nearly all starting and ending. These change the whole process, so only the
command uses them, and never the library.
"""

import atexit
import gc
import sys
from importlib import import_module

_ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000


def collect_seldom() -> None:
    """Imports make objects that live to the end, and the collector would search them in vain."""
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def keep_pyomo_from_loading_statistics() -> None:
    """If Pyomo sees SciPy being used, it loads scipy.stats, which takes longer than Pyomo itself.

    Out of its sight, Pyomo loads that when it first needs SciPy, which an LP never makes it do.
    """
    if "pyomo" in sys.modules:
        return
    scipy = import_module("scipy")
    del sys.modules["scipy"]
    try:
        import_module("pyomo.common.dependencies")
    finally:
        sys.modules["scipy"] = scipy
