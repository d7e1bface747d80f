"""From a table of text to fault data."""
