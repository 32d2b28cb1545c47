"""Unconstrained coordinates and the search for a global maximum."""
