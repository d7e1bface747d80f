"""Models that need a likelihood and a search of their own."""
