"""The problem files that `init` writes."""
