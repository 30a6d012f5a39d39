"""Optimal specialization and allocation of maintenance manpower, after Dietz (1991).

The public names are listed in ``__init__.pyi``. Each loads on first use, so importing the package
costs nothing and Pyomo, HiGHS and Numba load only for work that needs them.
"""

import lazy_loader

from . import limits as limits

__version__ = "0.1.0"
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
