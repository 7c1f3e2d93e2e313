"""The model, and exact, reversible steps that simplify it."""
