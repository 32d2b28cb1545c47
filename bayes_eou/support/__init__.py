"""Errors, limits, safe writing and parallel work, for every other part."""
