"""Guesses at points and curves: local descent and integer heuristics."""
