"""All that yields a dual bound or a smaller box. With `feasibility`, it alone constructs evidence."""
