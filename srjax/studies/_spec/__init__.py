"""The study file, which is read and checked without importing JAX."""
