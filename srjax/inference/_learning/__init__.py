"""Learning a prior from finished histories."""
