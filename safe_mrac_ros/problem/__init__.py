"""The problem file: read, checked and compiled once."""
