"""The words that trackers and spreadsheets use, and what they mean."""
