"""``python -m maintop_pyomo`` is the ``maintop`` command."""

from .cli import main

main()
