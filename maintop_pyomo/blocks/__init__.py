"""The Pyomo algebra: the equations of the thesis, over the index sets."""
