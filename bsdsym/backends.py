"""The backends that a user can name. This is the only list of them, and is quick to import."""

BACKENDS = ("auto", "cython", "prebuilt", "numpy")
