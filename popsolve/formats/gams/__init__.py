"""GAMS scalar files."""
