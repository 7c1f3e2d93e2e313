"""Branch and bound, on each kind of relaxation."""
