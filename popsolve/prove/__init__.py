"""The trusted core: what turns a guess into a bound, a point or a curve. It holds no heuristics."""
