"""From formulas to straight-line code, which runs as plain Python or compiled by Numba."""
