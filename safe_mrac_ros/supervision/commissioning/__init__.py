"""A robot's first moves: a test of its wiring, and then the excitation for `identify`."""
