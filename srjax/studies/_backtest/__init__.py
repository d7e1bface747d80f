"""Replays of forecasts and decisions on a history."""
