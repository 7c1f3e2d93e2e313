"""AMPL's .nl files, as described in Gay's "Writing .nl Files", and the .sol files that answer them."""
