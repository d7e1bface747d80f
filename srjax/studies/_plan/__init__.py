"""One decision for one project."""
