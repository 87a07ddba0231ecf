"""The theories in sympy: closures, their Jacobians, and their printed form."""
