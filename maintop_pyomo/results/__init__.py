"""The one result type of all methods, and its files."""
