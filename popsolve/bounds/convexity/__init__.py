"""Dual bounds from the multipliers at a point."""
