"""The independent check: machines and people on SimPy's clock."""
