"""The built-in policies. Each file is named after its `kind`, and is found by that name."""
