"""The findings together, with the verdict and what it covers."""
