"""From a model to a semidefinite relaxation."""
