"""The sizes at which the strategy changes. Seconds are estimates, so that a run's course is the same on any machine."""

SMALL = 30  # variables, up to which extra relaxations and local searches cost next to nothing
MEDIUM = 60  # variables, up to which branching can be expected to close a gap
LARGE = 300  # variables; beyond this a local search costs as much as a sparse relaxation
CHEAP = 0.15  # seconds of relaxations that are always worth spending
FAR = 1e10  # a descent that gets this far out has probably found the problem unbounded
