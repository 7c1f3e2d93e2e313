"""Dual bounds from relaxations of order 1 that need no general SDP engine."""
