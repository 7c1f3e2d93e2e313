"""Branch and bound: one tree, over any bounder and any branching rule."""
