"""Forecasts of the faults to come, and their backtests."""
