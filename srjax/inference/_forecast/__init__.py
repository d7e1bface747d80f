"""Forecasts of further faults, from the engine and from the field, and their backtests."""
