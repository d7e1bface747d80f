"""Advice for a version that has a release date, or earlier versions to learn the field from."""
