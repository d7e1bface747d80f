"""The forecast of the open bugs."""
