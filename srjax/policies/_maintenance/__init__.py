"""The fast, exact search for the maintenance policy."""
