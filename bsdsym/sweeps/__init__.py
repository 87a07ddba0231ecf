"""Measure one quantity over a grid of parameters, seeds or networks."""
