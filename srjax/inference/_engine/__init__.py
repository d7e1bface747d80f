"""The learnt forecast: from a record to paths of the faults to come, in pure functions."""
