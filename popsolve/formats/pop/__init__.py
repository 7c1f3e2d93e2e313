"""popsolve's own text format."""
