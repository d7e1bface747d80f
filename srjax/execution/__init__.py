"""Runs array work in blocks, on every core and device. It knows nothing of reliability."""
