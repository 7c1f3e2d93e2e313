"""All that proves a point, a root or a curve. With `bounds`, it alone constructs evidence."""
