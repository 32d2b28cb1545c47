"""The choice of a model for a series."""
