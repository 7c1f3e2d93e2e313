"""The writer of certificates: a second search, whose every step the checker has a rule for."""
