"""Compiling a Pyomo model, and solving it with HiGHS or any other Pyomo solver."""
