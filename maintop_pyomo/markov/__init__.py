"""Evaluating and improving assignment policies on the Markov chain."""
