"""Block semidefinite programs and their engines. Knows no polynomials."""
