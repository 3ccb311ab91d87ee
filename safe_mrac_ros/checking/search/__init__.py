"""The search for a run that does not hold. `table.py` has its motions."""
