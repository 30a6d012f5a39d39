"""Comparing methods and solvers: the bench, its instances, traces and Table 2.6."""
