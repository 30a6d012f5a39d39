"""Rows of cells, from a DataFrame or any file, to and from a problem's plain data."""
