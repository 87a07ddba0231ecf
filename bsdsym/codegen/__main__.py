"""`python -m bsdsym.codegen` rewrites `generated/` after a closure or a template has changed."""

from bsdsym.codegen.kernels import regenerate

regenerate()
