"""Exact, reversible transformations, and bound tightening."""
