"""The `safe-mrac` command."""
