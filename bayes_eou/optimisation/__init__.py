"""Unconstrained coordinates, the log posterior, and its modes."""
