"""Models in which test effort or code metrics explain the faults."""
