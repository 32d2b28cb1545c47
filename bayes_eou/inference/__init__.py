"""Fits, maxima and bootstraps, and the results that they give."""
