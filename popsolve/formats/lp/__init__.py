"""CPLEX's LP format with quadratic terms in brackets, and SCIP's PIP format, in which any monomial may stand."""
