"""The theories in sympy: closures, their Jacobians, and the equations that users read."""
