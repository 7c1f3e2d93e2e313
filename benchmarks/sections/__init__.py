"""Each section is a function that takes a Report; the first line of its docstring is its help."""
