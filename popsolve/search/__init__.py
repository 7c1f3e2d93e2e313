"""Strategies: one order, rising orders, branch and bound."""
