"""The Pyomo algebra: the equations of the thesis, and the hook for edits."""
