"""The built-in families. Each file is named after its family, and is found by that name."""
