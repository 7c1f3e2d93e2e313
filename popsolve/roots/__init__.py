"""Guesses at all roots of a system: path tracking and root counts."""
