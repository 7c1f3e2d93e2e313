"""Points and bounds from the solution of a relaxation."""
