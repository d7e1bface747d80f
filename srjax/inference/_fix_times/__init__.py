"""The joint model of finding and fixing faults."""
