"""Maximum likelihood for families of curves, and the uncertainty of their parameters."""
