"""Whether a fit describes the data, and whether it has settled."""
