"""Fit a model by its name, or rank several."""
