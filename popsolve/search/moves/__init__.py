"""What the scheduler can do next. A move offers evidence, and accepts none."""
