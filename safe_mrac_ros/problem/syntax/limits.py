"""How large a problem may be. Each limit is far above real use, and bounds the time to refuse."""

FILE_BYTES = 1_000_000
NESTING = 32
VALUES = 100_000  # after aliases and joints are expanded
OPERATORS = 50_000  # in all formulas together
FORMULA_CHARACTERS = 10_000
FORMULA_NESTING = 32
STATES = 200  # also inputs, commands and joints
RADIAL_FUNCTIONS = 1_000
WEIGHTS = 20_000
