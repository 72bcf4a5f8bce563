"""Least squares for many genes at once, in torch."""
