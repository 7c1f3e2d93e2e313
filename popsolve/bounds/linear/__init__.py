"""The LP relaxation, its safe dual bounds, and optimisation-based bound tightening (OBBT)."""
