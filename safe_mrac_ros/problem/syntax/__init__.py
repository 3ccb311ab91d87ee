"""The text of a problem file: YAML with line numbers, formulas, joints and size limits."""
