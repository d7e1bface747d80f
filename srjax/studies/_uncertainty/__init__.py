"""Decisions when the inputs are drawn at random."""
