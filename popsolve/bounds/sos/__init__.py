"""Dual bounds from moment-SOS relaxations."""
