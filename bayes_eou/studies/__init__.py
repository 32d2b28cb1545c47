"""Analyses built from fits and bootstraps."""
