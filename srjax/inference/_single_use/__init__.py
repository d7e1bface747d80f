"""The chance that one run succeeds."""
