"""Strategy alone: what to try next. It holds no numerics, and claims only what the evidence shows."""
