"""Fitting phase-type models."""
