"""Go or no-go: the open bugs against the exit criteria."""
