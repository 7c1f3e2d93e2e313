"""Many problems: workers, limits, saved runs and baselines."""
