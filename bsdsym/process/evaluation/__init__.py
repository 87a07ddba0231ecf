"""Evaluating rates on arrays, without sympy and without generated code.

`nodes` lowers a sympy expression to a small tree, once for each process. `floats` compiles that
tree to NumPy closures. Where double precision is not enough it falls back on `exact` (ties in a
comparison) and on `wide` (overflow). `intervals` bounds a tree over a stretch of time.
"""
