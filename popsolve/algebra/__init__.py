"""Exact polynomials, intervals and index arithmetic. Knows nothing of problems."""
