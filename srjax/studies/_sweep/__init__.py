"""The optimum of many scenarios, streamed to a file."""
