"""The theories in sympy: closures, and their Jacobians."""
