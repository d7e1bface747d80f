"""Faults in the field, learnt from earlier versions."""
