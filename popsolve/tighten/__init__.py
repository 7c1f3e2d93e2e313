"""Smaller boxes that lose no feasible point: intervals and linear programmes."""
