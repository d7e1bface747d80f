"""Plans for many projects, and a budget shared among them."""
