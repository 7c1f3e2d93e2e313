"""Many problems: workers, limits, saved runs and baselines."""

SOLVER = "popsolve.batch.attempt"  # the module in which a worker does its jobs
